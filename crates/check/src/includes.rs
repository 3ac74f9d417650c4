//! The files that a model includes. The library reads no disk, so its caller gathers them beforehand.

use adaptcheck_lang::{gather_includes, gather_siblings};
use adaptcheck_model::Sources;

use crate::job::diagnostic;
use crate::{Diagnostic, Language, Request};

impl Request {
    /// Fills `files`. `read` gives the text at a path relative to the model's folder, or says why it cannot.
    ///
    /// The files beside a `.tra` file are optional, so one that cannot be read counts as absent.
    pub fn gather_includes(&mut self, mut read: impl FnMut(&str) -> Result<String, String>) -> Result<(), Diagnostic> {
        if self.language() == Language::Explicit {
            gather_siblings(&self.model.name, &self.model.source, &mut self.files, &mut |path| read(path).ok());
        }
        if self.language() != Language::Roles {
            return Ok(());
        }
        let mut sources = Sources::default();
        let model = sources.add(&self.model.name, &self.model.source);
        gather_includes(&mut sources, model, &mut self.files, &mut read).map_err(|error| diagnostic(&sources, &error))
    }
}
