//! The waterfall that `--plot` writes: its file, and its layout.

use super::waterfall::{COLUMNS, Waterfall};
use crate::cli::output::escape_controls;
use crate::cli::output_file::PlotFile;
use crate::cli::plot::{Anchor, Area, Axis, Canvas, Frame, Pen, Rgb, UNOBSERVED, color_range};

const AREA: Area = Area { x: 80, y: 48, width: COLUMNS as i32, height: 720 };
const BUSY: Rgb = [255, 70, 70];
const MAX_TITLE_CHARACTERS: usize = 100;

pub struct Plot {
    pub file: PlotFile,
    pub title: String,
    pub waterfall: Waterfall,
}

impl Plot {
    pub fn write(self) -> anyhow::Result<()> {
        self.file.write(&draw(&self.waterfall, &escape_controls(&self.title)))
    }
}

fn draw(waterfall: &Waterfall, title: &str) -> Canvas {
    let mut canvas = Canvas::new(AREA.right() + 92, AREA.bottom() + 52);
    let frame = Frame {
        area: AREA,
        x: Axis::frequency(waterfall.axis.low_hz..waterfall.axis.high_hz),
        y: Axis::new("time (s)", waterfall.seconds.end..waterfall.seconds.start),
    };
    let levels_db = waterfall.levels_db(AREA.height as usize);
    frame.draw_map(&mut canvas, &levels_db, color_range(levels_db.iter().copied()), "dBFS/bin");
    frame.draw_axes(&mut canvas);
    for ((channel, width), intervals) in &waterfall.busy_seconds {
        let hz = channel.hz() - width.hz() / 2.0..channel.hz() + width.hz() / 2.0;
        for seconds in intervals {
            let area = frame.cover(hz.clone(), seconds.clone());
            let (x, y, right, bottom) = (area.x, area.y, area.right(), area.bottom());
            canvas
                .line([(x, y), (right, y), (right, bottom), (x, bottom), (x, y)], Pen::thin(BUSY));
        }
    }

    // A long path is cut at its start, so that the file's name remains.
    let excess = title.chars().count().saturating_sub(MAX_TITLE_CHARACTERS);
    canvas.text((AREA.x, 20), Anchor::Start, &String::from_iter(title.chars().skip(excess)));
    let boxed = if waterfall.has_signals { "signal" } else { "busy" };
    for (from_right, label, color) in [(180, boxed, BUSY), (105, "not watched", UNOBSERVED)] {
        let x = AREA.right() - from_right;
        canvas.fill(Area { x, y: 15, width: 10, height: 10 }, color, label);
        canvas.text((x + 16, 20), Anchor::Start, label);
    }
    canvas
}
