//! The picture that `--plot` writes: channels against time, with the users, the bursts and the links.
//!
//! Each channel's row has a lane for each end, with the link between them. A user is drawn in the
//! lanes of the ends that receive it. The rows are one image, so the file's size does not grow with
//! the run.

use std::ops::Range;

use crate::cli::plot::{Anchor, Area, Axis, Canvas, Frame, Pen, Rgb};
use crate::flow::loopback::{Timeline, end_name};
use crate::input::units::rounded;

const WIDTH: i32 = 1100;
/// The rows have this height until together they would pass the limit.
const ROW_HEIGHT: usize = 64;
const MAX_HEIGHT: usize = 1024;
const MIN_LABEL_SPACING: usize = 16;

// The colours are from the Okabe-Ito palette.
const ENDS: [Rgb; 2] = [[0, 114, 178], [86, 180, 233]];
const USER: Rgb = [245, 210, 140];
const LINK: Rgb = [0, 158, 115];
const COLLISION: Rgb = [213, 94, 0];
const OFF: Rgb = [215, 215, 215];

// Parts of a row's height, from its bottom. Of each pair, the first end's is the upper.
const LANES: [Range<f64>; 2] = [0.5..0.95, 0.05..0.5];
const BURSTS: [Range<f64>; 2] = [0.6..0.8, 0.2..0.4];
const LINK_BAR: Range<f64> = 0.46..0.54;

pub fn draw(timeline: &Timeline, title: &str, has_peers: bool) -> Canvas {
    let plan = &timeline.interference.plan;
    let mut centers_hz = plan.centers_hz().to_vec();
    centers_hz.sort_by(f64::total_cmp);
    let rows = centers_hz.len();
    let height = (rows * ROW_HEIGHT).min(MAX_HEIGHT);
    let labels = centers_hz.iter().enumerate().step_by((rows * MIN_LABEL_SPACING).div_ceil(height));
    let ticks =
        labels.map(|(row, hz)| (row as f64 + 0.5, rounded(hz / 1e6, 4).to_string())).collect();
    let area = Area { x: 90, y: 70, width: WIDTH, height: height as i32 };
    let frame = Frame {
        area,
        x: Axis::new("time (s)", 0.0..timeline.seconds.max(1e-3)),
        y: Axis { label: "channel (MHz)".into(), range: 0.0..rows as f64, ticks },
    };

    let mut pixels = vec![[255; 3]; WIDTH as usize * height];
    let mut paint = |band_hz: &Range<f64>, seconds: &Range<f64>, part: &Range<f64>, color: Rgb| {
        let half_width_hz = plan.width_hz() / 2.0;
        // The hertz keeps rounding from giving a burst's band to the next channel too.
        let first = centers_hz.partition_point(|hz| hz + half_width_hz - 1.0 < band_hz.start);
        for row in first..centers_hz.partition_point(|hz| hz - half_width_hz + 1.0 < band_hz.end) {
            let cover =
                frame.cover(seconds.clone(), row as f64 + part.start..row as f64 + part.end);
            for y in cover.y..cover.bottom().min(area.bottom()) {
                let start = ((y - area.y) * WIDTH + cover.x - area.x) as usize;
                pixels[start..][..cover.width.min(area.right() - cover.x) as usize].fill(color);
            }
        }
    };
    for (site, seconds) in timeline.restarts.iter().filter(|(_, off)| !off.is_empty()) {
        paint(&(0.0..f64::INFINITY), seconds, &LANES[*site], OFF);
    }
    timeline.interference.air.visit_users(0.0..timeline.seconds, |_, user, sent| {
        for site in (0..2).filter(|&site| user.reaches(site)) {
            paint(&sent.band_hz, &sent.seconds, &LANES[site], USER);
        }
    });
    timeline.links.iter().for_each(|(hz, seconds)| paint(&(*hz..*hz), seconds, &LINK_BAR, LINK));
    // Collisions come last, so that other bursts in the same pixel do not hide them.
    let bursts = || timeline.bursts.iter().flatten();
    for (burst, is_collision) in bursts().chain(bursts().filter(|it| it.1)) {
        let color = if *is_collision { COLLISION } else { ENDS[burst.site] };
        for band_hz in burst.bands_hz(plan) {
            paint(&band_hz, &burst.seconds, &BURSTS[burst.site], color);
        }
    }

    let mut canvas = Canvas::new(area.right() + 30, area.bottom() + 84);
    canvas.text((area.x - 66, 20), Anchor::Start, title);
    canvas.image(area, pixels);
    let mut free_x = 0;
    for (site, off) in &timeline.restarts {
        let (x, _) = frame.pixel(off.start, 0.0);
        canvas.line([(x, area.y - 4), (x, area.bottom())], Pen::INK);
        let label = format!("{} restarts", end_name(has_peers, *site));
        let half_width = Canvas::CHARACTER_WIDTH * label.len() as i32 / 2;
        let middle = x.clamp(area.x + 40 + half_width, area.right() - half_width);
        if middle - half_width >= free_x {
            canvas.text((middle, area.y - 14), Anchor::Middle, &label);
            free_x = middle + half_width;
        }
    }
    frame.draw_axes(&mut canvas);
    let [first, second] = [0, 1].map(|site| format!("{}'s bursts", end_name(has_peers, site)));
    let key = [
        (&*first, ENDS[0]),
        (&*second, ENDS[1]),
        ("link", LINK),
        ("primary user, where it is heard", USER),
        ("collision", COLLISION),
        ("switched off", OFF),
    ];
    let (mut x, y) = (area.x, area.bottom() + 64);
    for (label, color) in key {
        canvas.fill(Area { x, y: y - 5, width: 10, height: 10 }, color, label);
        canvas.text((x + 16, y), Anchor::Start, label);
        x += 40 + Canvas::CHARACTER_WIDTH * label.len() as i32;
    }
    canvas
}
