//! The account of the rows of a log that are not used.

use crate::error::grouped;

/// How many lines a warning names.
const NAMED: usize = 20;

#[derive(Clone, Default)]
pub(crate) struct RejectedRows {
    reasons: Vec<Reason>,
    /// Over all matters, reported or not.
    pub rows: u64,
}

#[derive(Clone)]
struct Reason {
    text: String,
    rows: u64,
    first_lines: Vec<usize>,
}

impl RejectedRows {
    pub const REPEATED: &str = "a row repeats an earlier one";
    pub const NO_START: &str = "a finish has no start";
    pub const NO_SUCH_ROUTE: &str = "a part is next seen where the scenario has no route to";
    pub const ROUTE_UNKNOWN: &str = "the log does not show where a part went";
    pub const NO_FINISH: &str = "a start has no finish";

    pub fn stranger(first: &str) -> String {
        format!("the station is not in the scenario (the first is {first})")
    }

    pub fn crowded(station: &str, servers: usize) -> String {
        let station = crate::error::quoted(station);
        format!("station {station} has more services at once than servers ({servers})")
    }

    /// Sets aside a row, or the two rows of a start and its finish.
    pub fn add(&mut self, text: &str, [first, second]: [usize; 2]) {
        let known = self.reasons.iter().position(|reason| reason.text == text);
        let at = known.unwrap_or_else(|| {
            self.reasons.push(Reason { text: text.into(), rows: 0, first_lines: Vec::new() });
            self.reasons.len() - 1
        });
        let Reason { rows, first_lines, .. } = &mut self.reasons[at];
        for line in [first].into_iter().chain((second != first).then_some(second)) {
            (*rows, self.rows) = (*rows + 1, self.rows + 1);
            first_lines.insert(first_lines.partition_point(|&other| other < line), line);
            first_lines.truncate(NAMED);
        }
    }

    /// A warning for each matter since the last report.
    pub fn report(&mut self, file: &str) -> Vec<String> {
        let warning = |Reason { text, rows, first_lines }| {
            let lines: Vec<String> = first_lines.iter().map(usize::to_string).collect();
            let more = match rows - lines.len() as u64 {
                0 => String::new(),
                more => format!(" and {} more", grouped(more)),
            };
            let which = if rows == 1 { "line".into() } else { grouped(rows) + " rows: lines" };
            format!("{file}: {text}; set aside {which} {}{more}", lines.join(", "))
        };
        self.reasons.drain(..).map(warning).collect()
    }
}
