//! The policy's language and checks, for expressions over the variable `event`, a CloudEvent.
//!
//! Internal: it serves Hookporch's destinations, and may change in any release.

use hookporch_event::{Action, json::Json};

use crate::{
    effects,
    expression::{self, Dialect, Findings, LongNumbers},
    schema::{Field, Shape::*},
};

/// Stands where a rule has the type of its Authgear event.
pub(crate) const NAME: &str = "a CloudEvent";

pub(crate) const ATTRIBUTES: &[Field] = &[
    ("id", Text),
    ("source", Text),
    ("type", Text),
    ("subject", Text),
    ("time", Time),
    ("receivedtime", Time),
    ("action", OneOf(Action::WORDS)),
    ("recovered", Bool),
    ("specversion", Text),
    ("datacontenttype", Text),
    ("data", Anything),
];

const OFTEN_ABSENT: [&str; 3] = ["action", "subject", "recovered"];

/// Compiles expressions, and evaluates them.
pub struct Language(expression::Language);

/// An expression that passed the checks.
pub struct Expression(expression::Expression);

/// One event, ready for any number of expressions.
pub struct Scope<'a>(expression::Scope<'a>, LongNumbers<'a>);

impl Default for Language {
    fn default() -> Self {
        Self(expression::Language::of(Dialect::CloudEvent))
    }
}

impl Language {
    /// An expression that gives true or false, and the warnings about it. The error says what to write.
    pub fn condition(&self, source: &str) -> Result<(Expression, Vec<String>), String> {
        let (expression, Findings { mut warnings, examples }) = self.compile(source)?;
        examples.iter().try_for_each(|example| effects::condition(example).map(drop))?;
        let fields = &expression.0.fields;
        // Whoever names a type or a source may know that its events have the attribute.
        let is_narrowed = fields.is_read("event.type") || fields.is_read("event.source");
        for path in OFTEN_ABSENT.map(|name| format!("event.{name}")) {
            if fields.is_read(&path) && !fields.is_tested(&path) && !is_narrowed {
                warnings.push(format!(
                    "this fails for an event that has no `{path}`, and such an event is then delivered; start with has({path}) &&"
                ));
            }
        }
        Ok((expression, warnings))
    }

    /// An expression that gives any JSON, and the warnings about it.
    pub fn value(&self, source: &str) -> Result<(Expression, Vec<String>), String> {
        self.compile(source).map(|(expression, findings)| (expression, findings.warnings))
    }

    /// Reads an event's JSON.
    pub fn scope<'a>(&'a self, event: Json<'a>) -> Scope<'a> {
        let (scope, long_numbers) = self.0.scope_of_cloud_event(event);
        Scope(scope, long_numbers)
    }

    fn compile(&self, source: &str) -> Result<(Expression, Findings), String> {
        let (expression, findings) = self.0.compile(source, &[NAME])?;
        self.0.constant(&expression).transpose()?;
        Ok((Expression(expression), findings))
    }
}

impl Scope<'_> {
    /// The error holds nothing from the event.
    pub fn holds(&self, condition: &Expression) -> Result<bool, String> {
        Ok(effects::condition(&self.0.evaluate(&condition.0)?)?)
    }

    /// The value's JSON, with the event's numbers digit for digit. The error holds nothing from the event.
    pub fn json(&self, expression: &Expression) -> Result<String, String> {
        Ok(self.1.write(&self.0.resolve(&expression.0)?)?)
    }
}
