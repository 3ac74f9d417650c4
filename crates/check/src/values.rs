//! The door to the value of every state.

use std::io::Write;

use crate::job::lower_program;
use crate::markov::values::{Omissions, Sink, write};
use crate::{Constants, Diagnostic, Observer, Session};

impl Session {
    /// Writes a CSV with a row for each reachable state and property. Its columns are the variables, the features that
    /// can be switched, and then `property`, `value`, `lower` and `upper`.
    ///
    /// The rows of a property follow each other, in the order of the states of [`state_space`](Self::state_space). Only
    /// a few of them are held at a time, and the `output` needs no buffer.
    ///
    /// ```
    /// use adaptcheck_check::{Constants, Request, Session, Text};
    ///
    /// let model = Text { name: "up.prism".into(), source: "mdp module m s : [0..1]; [] true -> (s'=1); endmodule".into() };
    /// let request = Request { model, queries: vec!["Pmax=? [ F s=0 ]".into()], ..Request::default() };
    /// let mut table = Vec::new();
    /// Session::new(request, &[])?.write_values(&Constants::new(), &(), &mut table)?;
    /// assert_eq!(table, b"s,property,value,lower,upper\r\n0,Pmax=? [ F s=0 ],1,1,1\r\n1,Pmax=? [ F s=0 ],0,0,0\r\n");
    /// # Ok::<(), adaptcheck_check::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the model is refused or is a timed net, if no property has values in states, or if `output` fails.
    pub fn write_values(
        &mut self,
        point: &Constants,
        observer: &dyn Observer,
        output: &mut (dyn Write + Send),
    ) -> Result<Omissions, Diagnostic> {
        let mut sink = Sink { output, failure: None };
        let written = self.with_job(point, observer, |job, bindings, context| {
            let (program, members) = lower_program(job, bindings, context, "its states have no values")?;
            write(&program.headings(), &members, context, &mut sink)
        });
        sink.failure.map_or(written, |cause| Err(Diagnostic::new("io", format!("cannot write the values: {cause}"))))
    }
}
