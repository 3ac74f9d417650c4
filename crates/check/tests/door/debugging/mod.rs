//! Help with a model that is wrong: blocked commands, paths to errors, slips, and all errors in one run.

mod blocked;
mod errors;
mod paths;
mod random;
mod slips;

use adaptcheck_check::{Engine, Request};

use crate::ask::files;

const ENGINES: [Engine; 2] = [Engine::Sparse, Engine::Symbolic];

fn on(engine: Engine, name: &str, model: &str, properties: &str) -> Request {
    let mut request = files(name, model, properties);
    request.options.engine = engine;
    request
}
