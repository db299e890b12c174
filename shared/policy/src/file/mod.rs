//! Reads a policy file, and collects everything that is wrong with it.

mod encoding;
mod rule;

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use crate::{
    PolicyError,
    error::{Problem, unknown},
    expression::Language,
    rule::Rule,
};

type Value<'a> = Spanned<DeValue<'a>>;

/// The rules, and the warnings about them.
pub(crate) fn read(file: &[u8], language: &Language) -> Result<(Vec<Rule>, Vec<Problem>), PolicyError> {
    let text = encoding::decode(file).map_err(|problem| PolicyError(vec![problem]))?;
    let mut reader = Reader {
        text: &text,
        language,
        rule: None,
        events: Vec::new(),
        problems: Vec::new(),
        warnings: Vec::new(),
    };
    let rules = reader.rules();
    reader.problems.sort_by_key(|problem| problem.line);
    reader.warnings.sort_by_key(|warning| warning.line);
    if reader.problems.is_empty() { Ok((rules, reader.warnings)) } else { Err(PolicyError(reader.problems)) }
}

struct Reader<'a> {
    text: &'a str,
    language: &'a Language,
    /// The name of the rule that is being read.
    rule: Option<String>,
    /// The events that it is for.
    events: Vec<&'static str>,
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
}

impl Reader<'_> {
    fn rules(&mut self) -> Vec<Rule> {
        let document = match DeTable::parse(self.text) {
            Ok(document) => document.into_inner(),
            Err(error) => {
                let at = error.span().unwrap_or_default().start;
                self.rule = self.name_before(at);
                self.report_at(at, format!("not valid TOML: {}", error.message()));
                return Vec::new();
            }
        };
        let mut rules: Vec<Rule> = Vec::new();
        for (key, value) in &document {
            self.rule = None;
            match (&**key.get_ref(), value.get_ref()) {
                ("rule", DeValue::Array(tables)) => {
                    for table in tables.iter() {
                        let rule = self.rule(table);
                        if !rule.name.is_empty() && rules.iter().any(|earlier| earlier.name == rule.name) {
                            self.report(
                                table,
                                "an earlier rule has this name; logs and metrics need each to be its own",
                            );
                        }
                        rules.push(rule);
                    }
                }
                ("rule", _) => self.report(key, "start each rule with [[rule]], in double brackets"),
                (other, _) => {
                    self.report(key, unknown("key", other, &["rule"]) + " (each rule starts with [[rule]])")
                }
            }
        }
        rules
    }

    /// The name of the rule that a syntax error is in, if the lines above the error give it.
    fn name_before(&self, at: usize) -> Option<String> {
        let (_, rule) = self.text.get(..at)?.rsplit_once("[[rule]]")?;
        rule.lines().find_map(|line| {
            Some(DeTable::parse(line).ok()?.get_ref().get("name")?.get_ref().as_str()?.to_owned())
        })
    }

    fn report<T>(&mut self, place: &Spanned<T>, message: impl Into<String>) {
        self.report_at(place.span().start, message.into());
    }

    fn report_at(&mut self, at: usize, message: String) {
        self.problems.push(self.problem_at(at, message));
    }

    /// Several of a rule's events may give the same warning.
    fn warn<T>(&mut self, place: &Spanned<T>, message: String) {
        let warning = self.problem_at(place.span().start, message);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn problem_at(&self, at: usize, message: String) -> Problem {
        Problem { line: encoding::line_at(self.text.as_bytes(), at), rule: self.rule.clone(), message }
    }

    /// Reports the error, if there is one.
    fn checked<T, P>(&mut self, place: &Spanned<P>, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.report(place, message)).ok()
    }
}
