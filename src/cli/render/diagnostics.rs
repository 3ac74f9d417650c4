//! Errors and warnings, with the line that they are about.

use std::io::Write;

use adaptcheck_check::{CommandStatus, Diagnostic, Request, plain_text};
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::terminal::{DIM, plain, styled, table};

/// How many blocked commands of a deadlock, and how many further places of a warning, the terminal shows.
const SHOWN_COMMANDS: usize = 8;
const SHOWN_PLACES: usize = 2;

/// Prints an error with its path, and the errors that come with it. `request` has the text for the excerpts.
pub fn print_error(error: &Diagnostic, request: Option<&Request>) {
    print(Level::ERROR, error, request);
    if let Some(path) = &error.witness {
        write(&super::witness::render(path, &[]));
    }
    print_others(Level::ERROR, error, usize::MAX, request);
}

pub fn print_warning(warning: &Diagnostic, request: Option<&Request>) {
    print(Level::WARNING, warning, request);
    let (shown, rest) = warning.blocked.split_at(warning.blocked.len().min(SHOWN_COMMANDS));
    write(&commands(shown));
    if !rest.is_empty() {
        write(&format!("   {}\n", styled(DIM, "… and more, which --json lists")));
    }
    print_others(Level::WARNING, warning, SHOWN_PLACES, request);
}

fn print_others(level: Level, diagnostic: &Diagnostic, most: usize, request: Option<&Request>) {
    for other in diagnostic.others.iter().take(most) {
        write("\n");
        print(level.clone(), &other.clone().into(), request);
    }
}

/// A table of commands, with a row for each reason.
pub fn commands(statuses: &[CommandStatus]) -> String {
    let mut rows = Vec::new();
    for status in statuses {
        let action = format!("[{}]", status.action.as_deref().unwrap_or_default());
        let module = status.module.as_deref().unwrap_or_default();
        let mut head = [styled(DIM, format_args!("line {}", status.line)), plain(module), plain(&action)];
        if status.enabled {
            rows.push([&head[..], &["enabled".to_owned()]].concat());
        }
        for reason in &status.reasons {
            let elsewhere = reason.line.filter(|&line| line != status.line);
            let see = elsewhere.map(|line| styled(DIM, format_args!("; see line {line}"))).unwrap_or_default();
            rows.push([&head[..], &[plain(&reason.message) + &see]].concat());
            head.fill(String::new());
        }
    }
    table(&rows, 3)
}

fn write(text: &str) {
    // Nothing is left to tell if even this cannot be written.
    let _ = anstream::stderr().write_all(text.as_bytes());
}

fn print(level: Level, diagnostic: &Diagnostic, request: Option<&Request>) {
    let mut group = Group::with_title(level.primary_title(&diagnostic.message).id(&diagnostic.code));
    let help = diagnostic.help.as_deref().map(plain);
    let source = request.zip(diagnostic.file.as_deref()).and_then(|(request, file)| request.source_of(file));
    let source = source.map(plain_text);
    if let Diagnostic { file: Some(file), line: Some(line), column: Some(column), length, .. } = diagnostic {
        let (line, column) = (*line as usize, *column as usize);
        group = match source.as_deref().and_then(|source| source.split('\n').nth(line.saturating_sub(1))) {
            Some(text) => {
                let offset =
                    |column: usize| text.char_indices().nth(column.saturating_sub(1)).map_or(text.len(), |(at, _)| at);
                let marked =
                    AnnotationKind::Primary.span(offset(column)..offset(column + length.unwrap_or(1) as usize));
                group.element(Snippet::source(text).path(file).line_start(line).annotation(marked))
            }
            None => group.element(Origin::path(file).line(line).char_column(column)),
        };
    }
    let group = group.elements(help.iter().map(|help| Level::HELP.message(help)));
    write(&(Renderer::styled().render(&[group]) + "\n"));
}
