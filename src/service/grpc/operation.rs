//! Operations as protobuf.

use adaptcheck_check as check;

use super::messages::variant;
use super::pb::{self, operation::Kind};
use super::report::twin_enums;
use crate::service::error::{Error, Result};
use crate::service::operation::{self, Export, MakeController, Operation, StateValues, UnderController};

twin_enums! {
    operation::ExportFormat { Prism, Dot, Net, Umb, Drn, Tra, Strat, Adv, Jani }
    check::ControllerForm { Json, Python, C, Rust, Dot }
}

impl TryFrom<pb::Operation> for Operation {
    type Error = Error;

    fn try_from(message: pb::Operation) -> Result<Self> {
        Ok(match message.kind.ok_or_else(|| Error::malformed("the operation is empty, or of an unknown kind"))? {
            Kind::Simulate(pb::Simulate { seed, steps, runs, until, watch, member, controller, log }) => {
                Self::Simulate(operation::Simulate { seed, steps, runs, until, watch, member, controller, log })
            }
            Kind::Controller(pb::MakeController { result, point, shield, forms }) => {
                let form = |form| Ok(variant::<pb::ControllerForm, _>("forms", form)?.unwrap_or_default());
                let forms = forms.into_iter().map(form).collect::<Result<_>>()?;
                Self::Controller(MakeController { result, point, shield, forms })
            }
            Kind::UnderController(pb::UnderController { source }) => Self::UnderController(UnderController { source }),
            Kind::Export(pb::Export { format, parameters, properties, controller, property }) => {
                let format = variant::<pb::ExportFormat, _>("format", format)?.unwrap_or_default();
                Self::Export(Export { format, parameters, properties, controller, property })
            }
            Kind::Values(pb::StateValues {}) => Self::Values(StateValues {}),
            Kind::Estimate(estimate) => Self::Estimate(estimate.try_into()?),
            Kind::Monitor(monitor) => Self::Monitor(monitor.try_into()?),
        })
    }
}

impl From<Operation> for pb::Operation {
    fn from(operation: Operation) -> Self {
        let kind = match operation {
            Operation::Simulate(operation::Simulate { seed, steps, runs, until, watch, member, controller, log }) => {
                Kind::Simulate(pb::Simulate { seed, steps, runs, until, watch, member, controller, log })
            }
            Operation::Controller(MakeController { result, point, shield, forms }) => {
                let forms = forms.into_iter().map(|form| pb::ControllerForm::from(form).into()).collect();
                Kind::Controller(pb::MakeController { result, point, shield, forms })
            }
            Operation::UnderController(UnderController { source }) => {
                Kind::UnderController(pb::UnderController { source })
            }
            Operation::Export(Export { format, parameters, properties, controller, property }) => {
                Kind::Export(pb::Export {
                    format: pb::ExportFormat::from(format).into(),
                    parameters,
                    properties,
                    controller,
                    property,
                })
            }
            Operation::Values(StateValues {}) => Kind::Values(pb::StateValues {}),
            Operation::Estimate(estimate) => Kind::Estimate(estimate.into()),
            Operation::Monitor(monitor) => Kind::Monitor(pb::MonitorLog { log: Some(monitor.log.into()) }),
        };
        Self { kind: Some(kind) }
    }
}
