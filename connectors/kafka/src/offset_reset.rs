//! Where an operator wants a bridge to go on from.

use std::collections::BTreeMap;
use std::ops::Range;
use std::str::FromStr;

/// New offsets for a consumer group, parsed from a list such as `latest`, `3:1042` or
/// `earliest,3:1042`. Each `PARTITION:OFFSET` is the next offset to read. `earliest` or `latest`
/// applies to the other partitions, which otherwise stay where they are.
#[derive(Clone, Debug, Default)]
pub struct OffsetReset {
    given: BTreeMap<i32, i64>,
    others: Option<Edge>,
}

#[derive(Clone, Copy, Debug)]
enum Edge {
    Earliest,
    Latest,
}

impl FromStr for OffsetReset {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut reset = Self::default();
        for item in text.split(',').map(str::trim) {
            let is_repeated = match item {
                "earliest" => reset.others.replace(Edge::Earliest).is_some(),
                "latest" => reset.others.replace(Edge::Latest).is_some(),
                _ => {
                    let pair = item.split_once(':');
                    let pair =
                        pair.and_then(|(at, offset)| at.parse().ok().zip(offset.parse().ok()));
                    let (partition, offset) =
                        pair.ok_or("expected earliest, latest or PARTITION:OFFSET")?;
                    reset.given.insert(partition, offset).is_some()
                }
            };
            if is_repeated {
                return Err("it gives a partition two offsets".into());
            }
        }
        Ok(reset)
    }
}

impl OffsetReset {
    /// All the offsets to commit. `committed` is `None` if the group's are lost.
    pub(crate) fn resolve(
        &self,
        committed: Option<BTreeMap<i32, i64>>,
        watermarks: &BTreeMap<i32, Range<i64>>,
    ) -> Result<BTreeMap<i32, i64>, String> {
        if let Some(unknown) = self.given.keys().find(|at| !watermarks.contains_key(at)) {
            return Err(format!("there is no partition {unknown}"));
        }
        let (is_lost, mut offsets) = (committed.is_none(), committed.unwrap_or_default());
        for (&partition, &Range { start, end }) in watermarks {
            let offset = match (self.given.get(&partition), self.others) {
                (Some(offset), _) if (start..=end).contains(offset) => *offset,
                (Some(_), _) => {
                    return Err(format!("partition {partition} has offsets {start} to {end}"));
                }
                (None, Some(Edge::Earliest)) => start,
                (None, Some(Edge::Latest)) => end,
                (None, None) if is_lost => {
                    return Err(format!(
                        "the offsets are lost, so partition {partition} needs one too"
                    ));
                }
                (None, None) => continue,
            };
            offsets.insert(partition, offset);
        }
        Ok(offsets)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_moves_only_what_is_named_and_guesses_nothing() {
        let resolve = |text: &str, is_lost: bool| {
            let committed = (!is_lost).then(|| [(0, 5), (1, 6)].into());
            let offsets =
                text.parse::<OffsetReset>()?.resolve(committed, &[(0, 2..9), (1, 0..7)].into());
            offsets.map(|offsets| Vec::from_iter(offsets.into_values()))
        };
        assert_eq!(resolve("0:9", false).unwrap(), [9, 6]);
        assert_eq!(resolve("latest", true).unwrap(), [9, 7]);
        assert_eq!(resolve("1:3, earliest", true).unwrap(), [2, 3]);
        assert!(resolve("0:9", true).unwrap_err().contains("partition 1 needs one"));
        for bad in ["", "0", "0:1", "0:10", "2:0", "0:3,0:4", "latest,earliest", "-1:-1"] {
            assert!(resolve(bad, false).is_err(), "{bad}");
        }
    }
}
