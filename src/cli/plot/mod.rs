//! Draws every plot: shapes go on a [`Canvas`], and a [`Frame`] gives part of it a pair of axes.
//!
//! Sizes are in pixels. The benches include this folder too, so it uses nothing else of the crate.

mod canvas;
mod colors;
mod frame;
mod series;

pub use canvas::{Anchor, Area, Canvas, Pen, Rgb, escape};
pub use colors::{UNOBSERVED, color, color_range};
pub use frame::{Axis, Frame};
pub use series::{Point, REFERENCE_STYLE, Series, draw_legend};
