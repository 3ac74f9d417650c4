//! The operation that does what `adaptcheck check --values` does.

use adaptcheck_check::{Constants, Diagnostic, Report};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Workspace;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StateValues {}

impl StateValues {
    pub(super) fn run(&self, Workspace { session, observer, files, .. }: Workspace) -> Result<Report, Diagnostic> {
        let mut report = session.check(&Constants::new(), observer)?;
        files
            .write("values.csv", |output| session.write_values(&Constants::new(), observer, output))?
            .add_to(&mut report);
        Ok(report)
    }
}
