//! A table that can be written as aligned text, CSV, Markdown or HTML.
//!
//! Cells are not escaped, so they must not hold text from the user.

use std::fmt::Display;

/// The heading, then the rows.
pub struct Table(pub Vec<Vec<String>>);

/// One row of right-aligned cells, with `gap` between them.
pub fn align(cells: &[impl Display], widths: &[usize], gap: &str) -> String {
    let cells = cells.iter().zip(widths).map(|(cell, &width)| format!("{cell:>width$}"));
    Vec::from_iter(cells).join(gap)
}

impl Table {
    pub fn new(heading: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self(Vec::new());
        table.push(heading);
        table
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        self.0.push(row.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// The most characters in each column.
    pub fn widths(&self) -> Vec<usize> {
        let width = |column: usize| self.0.iter().map(|row| row[column].chars().count()).max();
        (0..self.0[0].len()).filter_map(width).collect()
    }

    /// Text for a terminal. The last column, which may be long, is not aligned.
    pub fn text(&self) -> String {
        let mut widths = self.widths();
        widths[self.0[0].len() - 1] = 0;
        self.text_with(&widths)
    }

    /// Text in right-aligned columns of these widths.
    pub fn text_with(&self, widths: &[usize]) -> String {
        Vec::from_iter(self.0.iter().map(|row| align(row, widths, "  "))).join("\n")
    }

    pub fn csv(&self) -> String {
        self.0.iter().map(|row| row.join(",") + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let mut lines = Vec::from_iter(self.0.iter().map(|row| format!("| {} |", row.join(" | "))));
        lines.insert(1, format!("|{}", "---|".repeat(self.0[0].len())));
        lines.join("\n")
    }

    pub fn html(&self) -> String {
        let head = self.0[0].join("<th>");
        let rows = self.0[1..].iter().map(|row| format!("<tr><td>{}\n", row.join("<td>")));
        format!("<table><thead><tr><th>{head}<tbody>\n{}</table>", String::from_iter(rows))
    }
}
