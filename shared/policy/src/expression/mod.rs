//! CEL, as rules use it.

mod check;
mod fields;
mod functions;
mod lint;
mod long_numbers;
mod nulls;
mod values;

use std::sync::OnceLock;

use cel::{Context, ExecutionError, IdedExpr, parser::PrattParser};
use hookporch_event::json::Json;
use serde_json::Value;

pub(crate) use check::Findings;
use fields::Fields;
use functions::Patterns;
pub(crate) use long_numbers::LongNumbers;

/// The parser limits nesting, but not a chain such as `1 + 1 + …`, whose tree could overflow the stack.
/// Dots in text count too, which leaves room for a list of a thousand domains.
const MOST_OPERATORS: usize = 2500;

/// The functions that expressions may call. It is built on first use: an empty policy needs none.
#[derive(Default)]
pub(crate) struct Language {
    root: OnceLock<Context<'static, 'static>>,
    patterns: Patterns,
    dialect: Dialect,
}

/// What expressions are about.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[default]
    AuthgearHook,
    CloudEvent,
}

impl Dialect {
    fn variables(self) -> &'static [&'static str] {
        match self {
            Self::AuthgearHook => &["payload", "context", "event_type", "user", "client_id", "roles"],
            Self::CloudEvent => &["event"],
        }
    }
}

pub(crate) struct Expression {
    tree: IdedExpr,
    source: String,
    needs_event: bool,
    pub(crate) fields: Fields,
}

/// One event's variables.
pub(crate) struct Scope<'a>(Context<'a, 'a>);

impl Language {
    pub(crate) fn of(dialect: Dialect) -> Self {
        Self { dialect, ..Self::default() }
    }

    /// Checks the expression against each of `events`.
    pub(crate) fn compile(
        &self,
        source: &str,
        events: &[&'static str],
    ) -> Result<(Expression, Findings), String> {
        if source.matches(|c| "+-*/%.[<>=".contains(c)).count() + source.matches("in").count()
            > MOST_OPERATORS
        {
            return Err("the expression is too long; split it over several rules".into());
        }
        let parser = PrattParser::new().enable_optional_syntax(true).max_recursion_depth(32);
        let mut tree = parser.parse(source).map_err(|errors| {
            let first =
                errors.errors.first().map(|error| format!(" at column {}: {}", error.pos.1, error.msg));
            format!("the expression is not valid CEL{}", first.unwrap_or_default())
        })?;
        let needs_event = lint::check(&mut tree, self)?;
        let findings = check::for_events(&tree, events, self)?;
        let fields = Fields::of(&mut tree);
        if self.dialect == Dialect::CloudEvent {
            long_numbers::keep_in_text(&mut tree);
        }
        functions::refuse_partial_durations(&mut tree);
        nulls::tolerate(&mut tree);
        Ok((Expression { tree, source: source.into(), needs_event, fields }, findings))
    }

    /// Its value, if that is the same for every event.
    pub(crate) fn constant(&self, expression: &Expression) -> Option<Result<Value, String>> {
        (!expression.needs_event).then(|| Scope(self.root().new_inner_scope()).evaluate(expression))
    }

    pub(crate) fn scope<'a>(
        &'a self,
        event_type: &'static str,
        variables: [(&str, Json<'a>); 5],
    ) -> Scope<'a> {
        let root: &'a Context<'a, 'a> = self.root();
        let mut context = root.new_inner_scope();
        context.add_variable_from_value("event_type", event_type);
        for (name, json) in variables {
            context.add_variable_as_val(name, values::from_json(json));
        }
        Scope(context)
    }

    pub(crate) fn scope_of_cloud_event<'a>(&'a self, event: Json<'a>) -> (Scope<'a>, LongNumbers<'a>) {
        let root: &'a Context<'a, 'a> = self.root();
        let (mut context, mut long_numbers) = (root.new_inner_scope(), LongNumbers::default());
        context.add_variable_as_val("event", values::from_cloud_event(event, &mut long_numbers));
        context.add_variable_from_value(long_numbers::VARIABLE, long_numbers.table());
        (Scope(context), long_numbers)
    }

    fn root(&self) -> &Context<'static, 'static> {
        self.root.get_or_init(|| functions::context(self.patterns.clone()))
    }
}

impl Scope<'_> {
    /// The error holds nothing from the event.
    pub(crate) fn evaluate(&self, expression: &Expression) -> Result<Value, String> {
        Ok(values::to_json(&self.resolve(expression)?)?)
    }

    pub(crate) fn resolve(&self, expression: &Expression) -> Result<cel::Value, String> {
        self.0.resolve(&expression.tree).map_err(|error| describe(&error, &expression.source))
    }
}

/// The library's own messages quote the values involved.
fn describe(error: &ExecutionError, source: &str) -> String {
    match error {
        // A key can be computed from the event, so it is named only if the rule spells it out.
        ExecutionError::NoSuchKey(key) if source.contains(key.as_str()) => {
            format!("the field `{key}` is absent; test it with has() or != null")
        }
        ExecutionError::NoSuchKey(_) => "a field is absent".into(),
        ExecutionError::NoSuchOverload(types) => format!("a value is null or of the wrong type: {types}"),
        ExecutionError::FunctionError { function, .. } => {
            format!("{}() cannot use its argument", function.trim_start_matches("@whole_"))
        }
        ExecutionError::IndexOutOfBounds(_) => "an index is past the end of its list".into(),
        ExecutionError::DivisionByZero(_) | ExecutionError::RemainderByZero(_) => "division by zero".into(),
        ExecutionError::Overflow(..) => "a number is too large".into(),
        _ => "a value is null or of the wrong type".into(),
    }
}
