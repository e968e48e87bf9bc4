use blindsieve::ColumnType;

use super::NULL_SPELLINGS;
use crate::error::Problem;
use crate::options::DecimalMark::{self, Comma, Point};

/// What is known about the decimal mark of some input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Marks {
    Known(DecimalMark),
    /// `1.234` has a fraction, as it has in most files. A decimal comma needs the setting.
    LikelyPoint,
    /// Only a number with one reading is taken.
    Unknown,
}

impl Marks {
    pub(crate) fn of_json(stated: Option<DecimalMark>) -> Self {
        stated.map_or(Self::LikelyPoint, Self::Known)
    }

    /// Only a column whose sample is all numbers has a say.
    pub(crate) fn of_table(
        stated: Option<DecimalMark>,
        delimiter: u8,
        columns: &[Vec<String>],
    ) -> Self {
        let shows = |mark, other, sign: char| {
            let only = |text: &String| text.contains(sign) && read(text, other).is_none();
            let fits =
                |text: &String| read(text, mark).is_some() || NULL_SPELLINGS.contains(&&**text);
            columns.iter().any(|column| column.iter().all(fits) && column.iter().any(only))
        };
        match (stated, delimiter, shows(Point, Comma, '.'), shows(Comma, Point, ',')) {
            (Some(mark), ..) => Self::Known(mark),
            (None, b';', false, true) => Self::Known(Comma),
            (None, b';', false, false) | (None, _, _, true) => Self::Unknown,
            _ => Self::LikelyPoint,
        }
    }
}

/// Whether it is a number only if its comma marks decimals.
pub(crate) fn needs_decimal_comma(text: &str) -> bool {
    text.contains(',') && read(text, Point).is_none() && read(text, Comma).is_some()
}

/// `None` if it is no number.
pub(super) fn rewrite(
    text: &str,
    kind: ColumnType,
    marks: Marks,
) -> Result<Option<String>, Problem> {
    let (point, comma) = (read(text, Point), read(text, Comma));
    match (marks, point, comma) {
        (_, None, None) => Ok(None),
        (Marks::Known(Point), Some(number), _) | (Marks::Known(Comma), _, Some(number)) => {
            Ok(Some(number))
        }
        (Marks::Known(_), ..) => Err(Problem::DecimalMark),
        (_, Some(point), Some(comma)) if point == comma => Ok(Some(point)),
        (_, Some(number), None) | (Marks::Unknown, None, Some(number)) => Ok(Some(number)),
        // In a column of integers, `1.000` is as likely a thousand as one.
        (Marks::LikelyPoint, Some(point), _)
            if kind == ColumnType::Decimal && !text.contains(',') =>
        {
            Ok(Some(point))
        }
        _ => Err(Problem::DecimalMark),
    }
}

/// The number in plain form, if it can be read with this decimal mark.
fn read(text: &str, mark: DecimalMark) -> Option<String> {
    let (mark, other) = if mark == Point { ('.', ',') } else { (',', '.') };
    let negated = (text.strip_prefix(['-', '\u{2212}']).or_else(|| text.strip_suffix('-')))
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    let unsigned = negated.or_else(|| text.strip_prefix('+')).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<_> =
        whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}']).collect();
    let is_grouped_well = match groups[..] {
        // India groups by two above the thousands.
        [first, ref middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && [2, 3].iter().any(|size| middle.iter().all(|group| group.len() == *size))
                && last.len() == 3
        }
        _ => true,
    };
    let digits = [&groups.concat(), fraction].concat();
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let sign = if negated.is_some() { "-" } else { "" };
    let exponent = exponent.parse::<i32>().ok().filter(|_| is_number && is_grouped_well)?;
    Some(format!("{sign}{}.{fraction}e{exponent}", groups.concat()))
}
