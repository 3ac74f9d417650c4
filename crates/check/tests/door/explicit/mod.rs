//! Explicit formats in and out, generated models, and the values of all states.

mod damaged;
mod generated;
mod reading;
mod round_trips;
mod state_values;

use adaptcheck_check::export::{ExplicitFormat, StateSpace};
use adaptcheck_check::{Constants, Request, Session, Text, decode};

use crate::ask::options;

const FORMATS: [ExplicitFormat; 3] = [ExplicitFormat::Umb, ExplicitFormat::Drn, ExplicitFormat::Tra];

/// The names and the contents of some files. The first is the model.
type Files = Vec<(String, Vec<u8>)>;

fn session(request: &Request) -> Session {
    Session::new(request.clone(), &[]).unwrap_or_else(|error| panic!("{error}\n{}", request.model.source))
}

fn space_of(request: &Request) -> StateSpace {
    session(request).state_space(&Constants::new(), &()).unwrap()
}

/// `None` if the format lacks this kind of model.
fn written(space: &StateSpace, format: ExplicitFormat) -> Option<Files> {
    let files = space.files(format).inspect_err(|error| assert_eq!(error.code, "unsupported")).ok()?;
    let mut all = Files::new();
    for file in files {
        let mut content = Vec::new();
        file.write(&mut content).unwrap();
        all.push((format!("m{}", file.suffix), content));
    }
    Some(all)
}

/// The request for the first of some files, which finds the others as the command line would.
fn reading(files: &[(impl AsRef<str>, impl AsRef<[u8]>)], queries: &[impl ToString]) -> Request {
    let model = Text { name: files[0].0.as_ref().to_owned(), source: decode(files[0].1.as_ref()) };
    let queries = queries.iter().map(ToString::to_string).collect();
    let mut request = Request { model, queries, options: options(), ..Request::default() };
    let read = |path: &str| files.iter().find(|file| file.0.as_ref() == path).map(|file| decode(file.1.as_ref()));
    request.gather_includes(|path| read(path).ok_or_else(String::new)).unwrap();
    request
}
