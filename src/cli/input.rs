//! The arguments that say what to check, and reading the files that they name.

use std::path::{Path, PathBuf};

use adaptcheck_check::{
    Axis, Constants, Diagnostic, Engine, Grid, Language, Options, Request, Statistics, Text, decode,
};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::arguments::{assignments, parse_size};

#[derive(Args)]
pub struct Input {
    /// The model; its extension tells its language
    model: PathBuf,
    /// A property file
    properties: Option<PathBuf>,
    /// A property, checked after those of the file
    #[arg(short = 'p', long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    queries: Vec<String>,
    /// Set constants; a range such as N=1:10 or p=0:0.01:1, or a list such as N=[4,8,16], makes a sweep
    #[arg(short = 'c', long = "const", value_name = "NAME=VALUE[,…]")]
    constants: Vec<String>,
    /// The model's language, whatever its extension
    #[arg(long, value_name = "L", value_parser = PossibleValuesParser::new(Language::NAMES).try_map(|name| name.parse::<Language>()))]
    language: Option<Language>,
    /// Whether states are listed, held in decision diagrams, or met on random runs
    #[arg(long, default_value_t, value_parser = PossibleValuesParser::new(Engine::NAMES).try_map(|name| name.parse::<Engine>()))]
    engine: Engine,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The relative width of a result's bounds
    #[arg(long, value_name = "EPS", default_value = "1e-6")]
    precision: f64,
    /// Stop once there are more states
    #[arg(long, value_name = "N")]
    max_states: Option<u64>,
    /// Stop once a place of a net holds more tokens [default: 100 more than all initial tokens]
    #[arg(long, value_name = "N")]
    max_tokens: Option<u32>,
    /// Stop once more memory is in use, such as 512M or 4G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
    /// Stop after so long, for each point of a sweep
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
}

impl Input {
    /// The request, which has the constants with one value, and the grid of those with several.
    pub fn load(&self) -> Result<(Request, Grid), Diagnostic> {
        let Self { engine, threads, precision, max_states, max_tokens, max_memory, timeout, .. } = *self;
        let mut request = Request {
            model: read(&self.model)?,
            language: self.language,
            files: Default::default(),
            properties: self.properties.as_deref().map(read).transpose()?,
            queries: self.queries.clone(),
            constants: Constants::new(),
            options: Options {
                engine,
                threads,
                precision,
                max_states,
                max_tokens,
                max_memory,
                timeout,
                ..Options::default()
            },
        };
        let folder = self.model.parent().unwrap_or(Path::new(""));
        request.gather_includes(|path| read_included(&folder.join(path)))?;
        let mut grid = self.axes(&request)?;
        let fixed = Grid(grid.0.extract_if(.., |_, axis| axis.count() == 1).collect());
        request.constants = fixed.point(0);
        Ok((request, grid))
    }

    /// The values of each constant that `-c` sets.
    fn axes(&self, request: &Request) -> Result<Grid, Diagnostic> {
        let refuse = |message: String| Diagnostic::new("invalid_constant", message);
        let mut grid = Grid::default();
        for assignment in self.constants.iter().flat_map(|list| assignments(list)) {
            let (name, value) = assignment.map_err(refuse)?;
            let is_array = value.starts_with('[') && request.may_be_array(name);
            let axis = if is_array { Axis::parse(value)? } else { Axis::parse_with_lists(value)? };
            if grid.0.insert(name.to_owned(), axis).is_some() {
                return Err(refuse(format!("the constant `{name}` is set twice")));
            }
        }
        Ok(grid)
    }
}

/// The settings of the statistical engine.
#[derive(Args)]
#[command(next_help_heading = "With --engine statistical")]
pub struct Sampling {
    /// The least probability that an interval holds the true value
    #[arg(long, value_name = "LEVEL", default_value_t = Statistics::default().confidence)]
    confidence: f64,
    /// Half the width of an interval; relative for a reward above 1
    #[arg(long, value_name = "EPS", default_value_t = Statistics::default().error)]
    error: f64,
    /// The same seed gives the same results
    #[arg(long, value_name = "N", default_value_t = Statistics::default().seed)]
    seed: u64,
    /// Cut a run short after so many steps, unless the property bounds them
    #[arg(long, value_name = "N", default_value_t = Statistics::default().max_steps)]
    max_steps: u64,
}

impl Sampling {
    pub fn statistics(&self) -> Statistics {
        let Self { confidence, error, seed, max_steps } = *self;
        Statistics { confidence, error, seed, max_steps }
    }
}

/// Which properties to answer.
#[derive(Args)]
pub struct Selection {
    /// Answer just the property with this name, or this number from 1; may be repeated
    #[arg(long, value_name = "NAME")]
    pub only: Vec<String>,
}

pub fn read(path: &Path) -> Result<Text, Diagnostic> {
    let name = path.display().to_string();
    match std::fs::read(path) {
        Ok(bytes) => Ok(Text { name, source: decode(&bytes) }),
        Err(cause) => {
            let help = name.contains('[').then(|| "a property on the command line needs `-p` before it".to_owned());
            Err(Diagnostic { help, ..Diagnostic::new("io", format!("cannot read {name}: {cause}")) })
        }
    }
}

/// A model may name anything, and reading a device or a pipe might never end.
pub fn read_included(path: &Path) -> Result<String, String> {
    match std::fs::metadata(path) {
        Ok(found) if !found.is_file() => Err(format!("{} is no regular file", path.display())),
        _ => read(path).map(|text| text.source).map_err(|error| error.message),
    }
}
