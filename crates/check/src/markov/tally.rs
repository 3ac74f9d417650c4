//! Gathers one property's answers over the members of a family into its result.

use std::time::Instant;

use adaptcheck_engine::semantics::listing_limit;
use adaptcheck_engine::{self as engine, Answer, Checker, Outcome, Reading, Shape, Summary};
use adaptcheck_lang::Heading;
use adaptcheck_model::{Code, Direction, Error, ExprId, FilterOp, Interval, Result, Type};

use super::candidates::Degrees;
use super::fractions::ExactTally;
use super::names::UserNames;
use super::numbers::{Fields, fields};
use super::roles::{Comparison, conclude};
use super::shapes::{self, with_shape};
use crate::job::Context;
use crate::{Configuration, Listed, PropertyResult, Relation, Warning, Witness};

/// What is known of one property after some members of a family. A model that is no family is its only member.
pub struct Tally {
    heading: Heading,
    error: Option<Error>,
    ty: Type,
    filter: Option<FilterOp>,
    summary: Summary,
    configurations: Vec<(Configuration, Summary)>,
    exact: ExactTally,
    listing: Option<Vec<Listed>>,
    /// Whether the listing lacks some of the states that its filter selects.
    is_listing_cut: bool,
    /// The witness of the member that decides the result, if one does, and otherwise that of the first.
    witness: Option<Witness>,
    /// What `interactions` adds to the answers, which are then those of its property.
    pub comparisons: Vec<Comparison>,
    degrees: Degrees,
    relation: Option<Relation>,
    weights: Option<Vec<f64>>,
    reading: Reading,
    /// The names of the coordinates of a front.
    objectives: Vec<String>,
    /// The shape of the answer for a model that is no family.
    whole: Option<Configuration>,
    warnings: Vec<Error>,
    seconds: f64,
}

impl Tally {
    pub fn new(heading: Heading) -> Self {
        Self {
            heading,
            error: None,
            ty: Type::Bool,
            filter: None,
            summary: Summary::default(),
            configurations: Vec::new(),
            exact: ExactTally::default(),
            listing: None,
            is_listing_cut: false,
            witness: None,
            comparisons: Vec::new(),
            degrees: Degrees::default(),
            relation: None,
            weights: None,
            reading: Reading::Plain,
            objectives: Vec::new(),
            whole: None,
            warnings: Vec::new(),
            seconds: 0.0,
        }
    }

    /// The constants that the property needs as parameters.
    pub fn parameters(&self) -> &[String] {
        &self.heading.parameters
    }

    pub fn fail(&mut self, error: Error) {
        self.error = Some(error.at(self.heading.span));
    }

    pub fn has_failed(&self) -> bool {
        self.error.is_some()
    }

    /// Adds the answer of one member, whose summaries are for these `configurations`.
    pub fn add<'a>(
        &mut self,
        answer: Result<Answer>,
        configurations: impl Iterator<Item = &'a engine::Configuration>,
        names: &UserNames,
        started: Instant,
    ) {
        match answer {
            Ok(answer) => self.add_answer(answer, configurations.map(|it| names.configuration(it)), names),
            Err(error) => self.fail(error),
        }
        self.seconds += started.elapsed().as_secs_f64();
    }

    fn add_answer(&mut self, answer: Answer, entries: impl Iterator<Item = Configuration>, names: &UserNames) {
        let Answer { ty, filter, summary, configurations, listing, witness, details } = answer;
        self.ty = ty;
        self.filter = filter;
        self.reading = details.reading;
        self.relation = details.relation.map(|relation| names.relation(relation));
        self.weights = details.weights;
        self.warnings.extend(details.warnings);

        let extended_names = names.with_added_variables(&details.added_variables);
        if self.is_decided_by(&summary) {
            // The steps of a path tell which roles were played, so only a strategy needs the variables that remember it.
            self.witness = witness.map(|witness| {
                let names = if witness.strategies.is_empty() { names } else { &extended_names };
                names.witness(witness)
            });
        }
        self.summary.merge(&summary);
        self.exact.add(details.exact, configurations.len());
        self.add_configurations(entries.zip(configurations), details.shapes);
        if let Some(rows) = listing {
            self.add_listing(&rows, &extended_names);
        }
    }

    /// There is a shape for each configuration, or one for a model that is no family, or there are none.
    fn add_configurations(&mut self, entries: impl Iterator<Item = (Configuration, Summary)>, shapes: Vec<Shape>) {
        if let Some(front) = shapes.iter().find_map(|shape| shape.front.as_ref()) {
            let name = |&place: &usize| self.heading.objectives.get(place).cloned();
            self.objectives = front.objectives.iter().map(name).collect::<Option<_>>().unwrap_or_default();
        }
        let parameters = &self.heading.parameters;
        let mut shapes = shapes.into_iter();
        for (entry, summary) in entries {
            let shape = shapes.next().unwrap_or_default();
            self.configurations.push((with_shape(entry, shape, parameters), summary));
        }
        self.whole = shapes.next().map(|shape| with_shape(Configuration::default(), shape, parameters));
    }

    /// The members of a family share the room of one listing.
    fn add_listing(&mut self, rows: &[(Vec<i64>, Interval)], names: &UserNames) {
        let listing = self.listing.get_or_insert_default();
        let room = listing_limit(names.model).saturating_sub(listing.len());
        self.is_listing_cut |= rows.len() > room;
        listing.extend(names.listing(&rows[..rows.len().min(room)], self.ty));
    }

    /// Adds the `sides` of a comparison that are about the checker's candidate.
    pub fn compare(
        &mut self,
        sides: [Option<ExprId>; 2],
        may_win_a_tie: bool,
        checker: &Checker,
        names: &UserNames,
    ) -> Result<()> {
        let started = Instant::now();
        let added = self.degrees.add(sides, checker, names);
        if let Some((verdict, witness)) = self.degrees.verdict(may_win_a_tie) {
            self.summary = Summary::of(verdict, true);
            self.witness = witness;
        }
        self.seconds += started.elapsed().as_secs_f64();
        added
    }

    /// Whether this member's value replaces the one so far as the result, so that its witness is the one to show.
    fn is_decided_by(&self, member: &Summary) -> bool {
        let (side, known, new) = match self.filter {
            _ if self.summary.is_empty() => return true,
            Some(FilterOp::Max | FilterOp::Exists) => (Direction::Max, self.summary.max, member.max),
            filter if self.ty == Type::Bool || filter == Some(FilterOp::Min) => {
                (Direction::Min, self.summary.min, member.min)
            }
            _ => return false,
        };
        side.prefers(new.middle(), known.middle())
    }

    /// The result over all members. What is to be said about it is added to the `warnings`.
    pub fn finish(mut self, context: &Context, warnings: &mut Vec<Warning>) -> PropertyResult {
        let span = self.heading.span;
        let precision = context.options.precision;
        let mut result = PropertyResult {
            name: self.heading.name.clone(),
            property: self.heading.text.clone(),
            seconds: self.seconds,
            ..PropertyResult::default()
        };
        let outcome = match self.error.take() {
            Some(error) => Err(error),
            None => self.summary.outcome(self.filter, self.ty),
        };
        let outcome = match outcome {
            Ok(outcome) => outcome,
            Err(error) => return PropertyResult { error: Some(context.diagnostic(&error.at(span))), ..result },
        };

        let mut imprecision =
            self.comparisons.iter().map(Comparison::imprecision).fold(outcome.imprecision(self.ty), f64::max);
        for (index, (entry, summary)) in std::mem::take(&mut self.configurations).into_iter().enumerate() {
            let Ok(own) = summary.outcome(None, self.ty) else { continue };
            let own = agreed(own, self.ty, precision);
            imprecision = imprecision.max(own.imprecision(self.ty) / HULL_WIDENING);
            let Fields { value, lower, upper, range } = fields(own, self.ty, precision);
            let exact = self.exact.of_configuration(index);
            result.configurations.get_or_insert_default().push(Configuration {
                value,
                lower,
                upper,
                range,
                exact,
                ..entry
            });
        }
        for warning in self.remarks(imprecision, precision) {
            warnings.push(context.warning(&warning.at(span)));
        }

        let Fields { value, lower, upper, range } = fields(outcome, self.ty, precision);
        result = PropertyResult {
            value: Some(value),
            lower,
            upper,
            range,
            objectives: self.objectives,
            listing: self.listing,
            relation: self.relation,
            degrees: self.degrees.numbers(precision),
            weights: self.weights,
            witness: self.witness,
            ..result
        };
        self.exact.complete(&mut result, self.filter);
        shapes::complete(&mut result, self.whole, self.reading);
        conclude(&mut result, &self.comparisons, precision);
        result
    }

    /// The warnings about a result whose least precise part has this `imprecision`.
    fn remarks(&self, imprecision: f64, precision: f64) -> Vec<Error> {
        // The members of a family mostly repeat each other's warning.
        let mut remarks: Vec<_> = self.warnings.first().cloned().into_iter().collect();
        if imprecision > precision {
            let message = if self.ty == Type::Bool {
                "the verdict is unsettled: a value lies too near its threshold, or on it".to_owned()
            } else {
                format!("the bounds hold, but could not be narrowed to the precision of {precision:e}")
            };
            remarks.push(Error::new(Code::Imprecise, message));
        }
        if self.summary.is_empty() {
            remarks.push(Error::new(Code::InvalidProperty, "no reachable state satisfies the filter"));
        }
        if let Some(listing) = self.listing.as_ref().filter(|_| self.is_listing_cut) {
            let message =
                format!("the filter selects more states than a report holds, so only {} are listed", listing.len());
            let help = "list them in parts, with a condition as the filter's third argument";
            remarks.push(Error::new(Code::Truncated, message).with_help(help));
        }
        remarks
    }
}

/// Bounds on one value that are each as wide as the precision have a hull that is at most this many times as wide.
const HULL_WIDENING: f64 = 2.0;

/// One value for the states of a configuration, if theirs agree to within the precision.
fn agreed(outcome: Outcome, ty: Type, precision: f64) -> Outcome {
    match outcome {
        Outcome::Range(min, max) if Outcome::Single(min.hull(max)).imprecision(ty) <= HULL_WIDENING * precision => {
            Outcome::Single(min.hull(max))
        }
        other => other,
    }
}
