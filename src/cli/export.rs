//! `adaptcheck export`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use adaptcheck_check::export::{self, ExplicitFormat, StrategyFormat};
use adaptcheck_check::{Constants, Diagnostic, Language, Request, Session};
use clap::{Args, ValueEnum};

use super::input::{self, Input, Selection};
use super::output::{self, Output, refuse_overwriting};
use super::render::print_warning;
use super::status::Status;

/// Graphviz takes minutes over more, and nobody could read the picture.
const DRAWN_STATES: u64 = 1000;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// The model as plain PRISM
    Prism,
    /// The model and its properties in JANI
    Jani,
    /// The state space for Graphviz
    Dot,
    /// A timed net with its zones, for Graphviz
    Net,
    /// The state space in the Unified Markov Binary format
    Umb,
    /// The state space in Storm's text format
    Drn,
    /// The state space as PRISM's .tra file, with .sta, .lab, .srew and .trew files beside it
    Tra,
    /// The strategy of one property, as PRISM's -exportstrat writes it
    Strat,
    /// The strategy of one property, as PRISM's -exportadv writes it
    Adv,
}

impl Format {
    fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "gv" => Some(Self::Dot),
            extension => Self::from_str(extension, true).ok(),
        }
    }
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// Write the state space of the model as this controller runs it
    #[arg(long, value_name = "FILE.json")]
    controller: Option<PathBuf>,
    /// What to write [default: what the output's extension names; otherwise prism, or net for a timed net]
    #[arg(long)]
    format: Option<Format>,
    /// Where to write it
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Write the properties too, in the names of the exported model
    #[arg(long, value_name = "FILE")]
    properties_to: Option<PathBuf>,
    /// Leave a constant of probabilities and rewards undefined
    #[arg(long = "parameter", value_name = "NAME", value_delimiter = ',')]
    parameters: Vec<String>,
}

impl Export {
    pub fn run(self) -> ExitCode {
        let refuse = |error: &Diagnostic, request: Option<&Request>| output::refuse(error, request, false);
        let status = match self.input.load() {
            Err(error) => refuse(&error, None),
            Ok((_, grid)) if grid.count() > 1 => refuse(&misuse("an export takes one value for each constant"), None),
            Ok((mut request, _)) => {
                self.write(&mut request).map_or_else(|error| refuse(&error, Some(&request)), |()| Status::Answered)
            }
        };
        status.into()
    }

    fn write(&self, request: &mut Request) -> Result<(), Diagnostic> {
        refuse_overwriting(request, [&self.output].into_iter().chain(&self.properties_to))?;
        let format = self.format.unwrap_or(match (Format::of_name(&self.output), request.language()) {
            (None | Some(Format::Dot), Language::Tbnet) => Format::Net,
            (named, _) => named.unwrap_or(Format::Prism),
        });
        if format != Format::Prism && self.properties_to.is_some() {
            return Err(misuse("only a model in PRISM's language has a file of properties"));
        }
        if !matches!(format, Format::Prism | Format::Jani) && !self.parameters.is_empty() {
            return Err(misuse("only a model in PRISM's language or in JANI has parameters"));
        }
        match format {
            Format::Umb => self.list(request, ExplicitFormat::Umb),
            Format::Drn => self.list(request, ExplicitFormat::Drn),
            Format::Tra => self.list(request, ExplicitFormat::Tra),
            _ if self.controller.is_some() => Err(misuse("`--controller` needs one of the formats umb, drn and tra")),
            Format::Strat => self.strategy(request, StrategyFormat::Actions),
            Format::Adv => self.strategy(request, StrategyFormat::Transitions),
            _ if !self.selection.only.is_empty() => Err(misuse("`--only` picks the property of a strategy")),
            Format::Dot | Format::Net => self.draw(request, format),
            Format::Prism => self.translate(request),
            Format::Jani => {
                let exported = export::to_jani(request, &self.parameters)?;
                exported.omitted.iter().for_each(|reason| print_warning(reason, Some(request)));
                Output::create(&self.output)?.write(&exported.text)
            }
        }
    }

    fn session(&self, request: &Request) -> Result<Session, Diagnostic> {
        let session = Session::with_only(request.clone(), &[], &self.selection.only)?;
        match &self.controller {
            Some(path) => session.with_controller(&input::read(path)?),
            None => Ok(session),
        }
    }

    /// Writes the main file to the output, and the others beside it. Standard output gets only the main one.
    fn list(&self, request: &Request, format: ExplicitFormat) -> Result<(), Diagnostic> {
        let space = self.session(request)?.state_space(&Constants::new(), &())?;
        let files = space.files(format)?;
        let mut paths = vec![self.output.clone()];
        if self.output != Path::new("-") {
            let stem = self.output.with_extension("").into_os_string();
            paths.extend(
                files[1..].iter().map(|file| [stem.as_os_str(), OsStr::new(&file.suffix)].join(OsStr::new("")).into()),
            );
        }
        refuse_overwriting(request, paths.iter().chain(&self.controller))?;
        for (path, file) in paths.iter().zip(&files) {
            Output::create(path)?.fill(|output| file.write(output))?;
        }
        if paths.len() > 1 {
            warn_of_stale_files(&paths);
        }
        Ok(())
    }

    fn strategy(&self, request: &Request, format: StrategyFormat) -> Result<(), Diagnostic> {
        let text = self.session(request)?.prism_strategy(&Constants::new(), &(), format)?;
        Output::create(&self.output)?.write(&text)
    }

    fn translate(&self, request: &Request) -> Result<(), Diagnostic> {
        let exported = export::to_prism(request, &self.parameters)?;
        let properties =
            self.properties_to.as_ref().map(|path| exported.properties.map(|text| (path, text))).transpose()?;
        Output::create(&self.output)?.write(&exported.model)?;
        properties.map_or(Ok(()), |(path, text)| Output::create(path)?.write(&text))
    }

    fn draw(&self, request: &mut Request, format: Format) -> Result<(), Diagnostic> {
        request.options.max_states.get_or_insert(DRAWN_STATES);
        let draw = if format == Format::Net { export::net_to_dot } else { export::to_dot };
        let graph = draw(request).map_err(|error| match &*error.code {
            "state_limit" => {
                Diagnostic { help: Some("draw a smaller instance, or raise `--max-states`".to_owned()), ..error }
            }
            _ => error,
        })?;
        Output::create(&self.output)?.write(&graph)
    }
}

/// Warns of files from an earlier export that would be read with the `written` ones, the first of which is a `.tra` file.
fn warn_of_stale_files(written: &[PathBuf]) {
    let mut request = Request { language: Some(Language::Explicit), ..Request::default() };
    request.model.name = written[0].display().to_string();
    let beside = |name: &str| written[0].with_file_name(name);
    let _ = request.gather_includes(|name| if beside(name).is_file() { Ok(String::new()) } else { Err(String::new()) });
    for path in request.files.keys().map(|name| beside(name)).filter(|path| !written.contains(path)) {
        let message = format!("{} is no part of this export, but would be read with it", path.display());
        print_warning(&Diagnostic::new("ambiguous", message), None);
    }
}

fn misuse(message: &str) -> Diagnostic {
    Diagnostic::new("invalid_option", message)
}
