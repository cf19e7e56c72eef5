//! The link's quality in figures that can be read from beside the antenna.

use crate::link::Quality;

pub const LINES: usize = ROWS + 1;
const ROWS: usize = 5;
/// Three characters of eight columns, and a gap.
const FIGURE_COLUMNS: usize = 26;

/// Each row of a character is three pixels, in one octal digit.
fn glyph(character: char) -> u16 {
    const DIGITS: [u16; 10] =
        [0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717];
    character.to_digit(10).map_or(0o00700, |digit| DIGITS[digit as usize])
}

fn row(text: &str, row: usize) -> String {
    let pixels = |character| {
        let bits = glyph(character) >> (3 * (ROWS - 1 - row));
        [4, 2, 1, 0].map(|bit| if bits & bit == 0 { "  " } else { "██" })
    };
    text.chars().flat_map(pixels).collect()
}

/// The two SNRs and the margin, in whole decibels, each under its heading.
pub fn draw(quality: &Quality) -> String {
    let figures = [
        ("SNR here", Some(quality.snr_db)),
        ("SNR there", quality.far_snr_db),
        ("margin", Some(quality.margin_db)),
    ];
    let headings = figures.map(|(name, db)| match db {
        Some(db) => format!("{name}: {db:.1} dB"),
        None => format!("{name}: needs data"),
    });
    let texts = figures.map(|(_, db)| db.map_or("--".into(), |db| (db.round() as i64).to_string()));
    let rows = (0..ROWS).map(|index| texts.each_ref().map(|text| row(text, index)));
    let line = |cells: [String; 3]| {
        let line = String::from_iter(cells.map(|cell| format!("{cell:FIGURE_COLUMNS$}")));
        format!("\n{}", line.trim_end())
    };
    std::iter::once(headings).chain(rows).map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_are_five_lines_high() {
        let quality = Quality {
            hz: 915e6,
            snr_db: 7.2,
            far_snr_db: None,
            signal_dbfs: None,
            noise_dbfs: None,
            margin_db: -2.2,
        };
        assert_eq!(
            Vec::from_iter(draw(&quality).lines().skip(1)),
            [
                "SNR here: 7.2 dB          SNR there: needs data     margin: -2.2 dB",
                "██████                                                      ██████",
                "    ██                                                          ██",
                "    ██                    ██████  ██████            ██████  ██████",
                "    ██                                                      ██",
                "    ██                                                      ██████",
            ]
        );
    }
}
