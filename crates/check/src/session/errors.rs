//! Adds to the first error of a request the others that it has.

use adaptcheck_lang::{Bindings, Heading};
use adaptcheck_model::{Code, Error, Result, Sources};
use rayon::ThreadPool;

use super::{bindings, parse, run_catching_panics};
use crate::explain::{Attempt, Errors, all_errors};
use crate::job::Job;
use crate::{Diagnostic, PropertyResult, Request};

/// The codes of the errors that reading a text can give.
const OF_TEXT: [Code; 7] = [
    Code::Syntax,
    Code::UnknownName,
    Code::DuplicateName,
    Code::Type,
    Code::Cycle,
    Code::UndefinedConstant,
    Code::InvalidModel,
];

/// Parses and lowers a request.
fn read(request: &Request, sources: &mut Sources) -> Attempt {
    let job = parse(request, request.language(), &[], &[], sources)?;
    errors_of_properties(&*job, &bindings(&request.constants))
}

fn errors_of_properties(job: &dyn Job, bindings: &Bindings) -> Result<Vec<Option<Error>>> {
    match (job.net(), job.program()) {
        (None, Some(program)) => {
            let members = program.lower(bindings)?;
            // A property with parameters is lowered apart, and of its errors here only those about its text count.
            let error = |(index, heading): (usize, Heading)| {
                let errors = members.iter().filter_map(|member| member.properties[index].as_ref().err());
                let mut counted = errors.filter(|error| match error.code {
                    Code::OtherCandidate => false,
                    code => heading.parameters.is_empty() || matches!(code, Code::Syntax | Code::UnknownName),
                });
                Some(counted.next()?.clone().at(heading.span))
            };
            Ok(program.headings().into_iter().enumerate().map(error).collect())
        }
        (Some(net), None) => Ok(net.lower(bindings)?.properties.into_iter().map(Result::err).collect()),
        _ => job.validate(bindings).map(|()| Vec::new()),
    }
}

/// The independent errors of a request, the first one first.
pub fn search(request: &Request, pool: &ThreadPool) -> Errors {
    run_catching_panics(pool, || all_errors(request, &read)).unwrap_or_default()
}

fn is_same(left: &Diagnostic, right: &Diagnostic) -> bool {
    (&left.code, &left.file, left.line, left.column) == (&right.code, &right.file, right.line, right.column)
}

/// Gives the `first` error of a `request` its `others`, if it is about the text.
pub fn with_others(mut first: Diagnostic, request: &Request, pool: &ThreadPool) -> Diagnostic {
    if first.line.is_none() || first.witness.is_some() || !OF_TEXT.iter().any(|code| code.as_str() == first.code) {
        return first;
    }
    let mut found = search(request, pool).found.into_iter().map(|found| found.diagnostic);
    if found.next().is_some_and(|same| is_same(&same, &first)) {
        // A constant may be left open for a sweep or a search, which only a refusal for one of them rules out.
        let undefined = Code::UndefinedConstant.as_str();
        let mut others: Vec<_> = found.filter(|other| other.code != undefined || first.code == undefined).collect();
        others.sort_by_key(|it| (it.file.as_ref() != Some(&request.model.name), it.file.clone(), it.line, it.column));
        first.others = others.into_iter().map(Into::into).collect();
    }
    first
}

/// Gives each of the `results` that has an unknown name the further ones of its property.
pub fn add_unknown_names(results: &mut [PropertyResult], request: &Request, pool: &ThreadPool) {
    let errors = results.iter_mut().filter_map(|result| result.error.as_mut());
    let errors: Vec<_> = errors.filter(|error| error.code == Code::UnknownName.as_str()).collect();
    if errors.is_empty() {
        return;
    }
    let found = search(request, pool).found;
    for error in errors {
        let Some(first) = found.iter().position(|it| is_same(&it.diagnostic, error)) else { continue };
        let own = found[first + 1..].iter().filter(|it| it.property == found[first].property);
        error.others = own.map(|it| it.diagnostic.clone().into()).collect();
    }
}
