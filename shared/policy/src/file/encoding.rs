//! Files as editors and Windows save them.

use crate::error::Problem;

/// The text, without a byte-order mark and with `\n` ending every line.
pub(super) fn decode(file: &[u8]) -> Result<String, Problem> {
    let text = match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes).ok_or(1),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes).ok_or(1),
        _ if file.contains(&0) => Err(1),
        _ => str::from_utf8(file).map(Into::into).map_err(|error| line_at(file, error.valid_up_to())),
    };
    let text = text.map_err(|line| Problem {
        line,
        rule: None,
        message: "the file is not UTF-8; save it as UTF-8".into(),
    })?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

pub(super) fn line_at(text: &[u8], at: usize) -> usize {
    1 + text.iter().take(at).filter(|&&byte| byte == b'\n').count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).collect::<Result<_, _>>().ok()
}
