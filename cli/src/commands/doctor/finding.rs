use serde_json::{Value, json};

use crate::{Error, Result, output};

/// One thing that was checked.
pub(super) struct Finding {
    pub(super) health: Health,
    pub(super) name: String,
    /// The rows of the printed report.
    pub(super) lines: Vec<String>,
    /// The same, as the fields of `--json`.
    pub(super) facts: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Health {
    Good,
    /// Worth a look, but no reason for a script to fail.
    Doubtful,
    Failing,
}

impl Health {
    pub(super) fn good_if(is_good: bool) -> Self {
        if is_good { Self::Good } else { Self::Failing }
    }
}

impl Finding {
    /// A profile may lack the permission for one check, and the others are still of use.
    pub(super) fn unknown(name: &str, error: &Error) -> Self {
        let lines = vec![format!("not checked: {}", error.reason())];
        Self { health: Health::Doubtful, name: name.into(), lines, facts: json!({}) }
    }

    pub(super) fn print(&self) -> Result<()> {
        let mark = match self.health {
            Health::Good => "ok",
            Health::Doubtful => "WARN",
            Health::Failing => "FAIL",
        };
        self.lines.iter().enumerate().try_for_each(|(at, line)| {
            let (mark, name) = if at == 0 { (mark, self.name.as_str()) } else { ("", "") };
            output::row(&[0, 4, 21], &["", mark, name, line])
        })
    }

    pub(super) fn into_json(mut self) -> Value {
        self.facts["name"] = self.name.into();
        self.facts["healthy"] = (self.health != Health::Failing).into();
        if self.health == Health::Doubtful {
            self.facts["warning"] = self.lines.join(" ").into();
        }
        self.facts
    }
}
