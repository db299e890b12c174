use std::fmt;

/// Everything that is wrong with a policy file. Its text has one line for each problem, with the line
/// number, the rule's name and what to change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyError(pub(crate) Vec<Problem>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Problem {
    pub(crate) line: usize,
    pub(crate) rule: Option<String>,
    pub(crate) message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        if let Some(rule) = &self.rule {
            write!(f, ", rule {rule:?}")?;
        }
        write!(f, ": {}", self.message.replace(char::is_control, " "))
    }
}

impl fmt::Display for PolicyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for PolicyError {}

/// Says that `name` is not a known `kind`, and which one was probably meant.
pub(crate) fn unknown(kind: &str, name: &str, valid: &[&str]) -> String {
    match nearest(name, valid, name.len().div_ceil(3).max(2)) {
        Some(meant) => format!("unknown {kind} `{name}`; did you mean `{meant}`?"),
        None => format!("unknown {kind} `{name}`; use one of: {}", valid.join(", ")),
    }
}

/// The closest of `valid` within `edits` changes, whatever the letter case.
pub(crate) fn nearest<'a>(name: &str, valid: &[&'a str], edits: usize) -> Option<&'a str> {
    let distances =
        valid.iter().map(|&valid| (strsim::osa_distance(&name.to_lowercase(), &valid.to_lowercase()), valid));
    distances.min().filter(|&(distance, _)| distance <= edits).map(|(_, valid)| valid)
}
