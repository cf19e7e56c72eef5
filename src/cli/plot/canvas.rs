//! Images, boxes, lines and labels, written as SVG or PNG. A PNG's text is in a built-in bitmap
//! font of one size, so that no system font is needed, and its lines are never dashed.

use std::convert::Infallible;

use base64::prelude::{BASE64_STANDARD, Engine};
use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_7X13};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Polyline, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Text};

pub type Rgb = [u8; 3];
/// Across and down from the top left.
pub type Pixel = (i32, i32);

const INK: Rgb = [30, 30, 30];

#[derive(Clone, Copy)]
pub struct Area {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Area {
    pub const fn right(self) -> i32 {
        self.x + self.width
    }

    pub const fn bottom(self) -> i32 {
        self.y + self.height
    }

    fn rectangle(self) -> Rectangle {
        Rectangle::new(Point::new(self.x, self.y), Size::new(self.width as u32, self.height as u32))
    }
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub color: Rgb,
    pub width: u32,
    /// The lengths of a dash and of a gap. A solid line has no gap.
    pub dashes: (u32, u32),
}

impl Pen {
    pub const INK: Self = Self::thin(INK);

    pub const fn thin(color: Rgb) -> Self {
        Self { color, width: 1, dashes: (1, 0) }
    }
}

/// Which part of a label is placed at the label's position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

enum Shape {
    Image(Area, Vec<Rgb>),
    Box { area: Area, color: Rgb, tooltip: String },
    Line(Vec<Pixel>, Pen),
    Text { baseline: Pixel, anchor: Anchor, size: u32, text: String },
}

/// Shapes, which are drawn in order on a white page.
pub struct Canvas {
    page: Area,
    shapes: Vec<Shape>,
}

impl Canvas {
    /// About the mean width of a character. The viewer chooses an SVG's font, so its text cannot be
    /// measured here.
    pub const CHARACTER_WIDTH: i32 = 8;

    pub fn new(width: i32, height: i32) -> Self {
        let page = Area { x: 0, y: 0, width, height };
        Self { page, shapes: vec![Shape::Box { area: page, color: [255; 3], tooltip: "".into() }] }
    }

    /// `pixels` fill the area row by row.
    pub fn image(&mut self, area: Area, pixels: Vec<Rgb>) {
        self.shapes.push(Shape::Image(area, pixels));
    }

    pub fn fill(&mut self, area: Area, color: Rgb, tooltip: &str) {
        self.shapes.push(Shape::Box { area, color, tooltip: tooltip.into() });
    }

    pub fn line(&mut self, path: impl IntoIterator<Item = Pixel>, pen: Pen) {
        self.shapes.push(Shape::Line(path.into_iter().collect(), pen));
    }

    /// A label whose middle is at the height of `y`.
    pub fn text(&mut self, (x, y): Pixel, anchor: Anchor, text: &str) {
        self.shapes.push(Shape::Text { baseline: (x, y + 4), anchor, size: 13, text: text.into() });
    }

    pub fn title(&mut self, text: &str) {
        let baseline = (self.page.width / 2, 26);
        self.shapes.push(Shape::Text {
            baseline,
            anchor: Anchor::Middle,
            size: 18,
            text: text.into(),
        });
    }

    /// An SVG file.
    pub fn svg(&self) -> anyhow::Result<String> {
        Ok(self.html()?.replacen("<svg", r#"<svg xmlns="http://www.w3.org/2000/svg""#, 1))
    }

    /// An `svg` element for an HTML page.
    pub fn html(&self) -> anyhow::Result<String> {
        let Area { width, height, .. } = self.page;
        let mut lines = vec![format!(
            r#"<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" fill="{}">"#,
            hex(INK)
        )];
        for shape in &self.shapes {
            lines.push(shape.svg()?);
        }
        Ok(lines.join("\n") + "\n</svg>\n")
    }

    pub fn png(&self) -> anyhow::Result<Vec<u8>> {
        let pixels = vec![Rgb::default(); (self.page.width * self.page.height) as usize];
        let mut bitmap = Bitmap { page: self.page, pixels };
        for shape in &self.shapes {
            shape.draw(&mut bitmap)?;
        }
        png(self.page, &bitmap.pixels)
    }
}

impl Shape {
    fn svg(&self) -> anyhow::Result<String> {
        let place = |Area { x, y, width, height }: &Area| {
            format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#)
        };
        Ok(match self {
            Self::Image(area, pixels) => {
                let data = BASE64_STANDARD.encode(png(*area, pixels)?);
                format!(r#"<image {} href="data:image/png;base64,{data}"/>"#, place(area))
            }
            Self::Box { area, color, tooltip } => {
                let (place, color, tooltip) = (place(area), hex(*color), escape(tooltip));
                format!(r#"<rect {place} fill="{color}"><title>{tooltip}</title></rect>"#)
            }
            Self::Line(path, Pen { color, width, dashes: (dash, gap) }) => {
                // A thin line is sharp only through the middle of its pixels.
                let points = String::from_iter(path.iter().map(|(x, y)| format!("{x}.5,{y}.5 ")));
                format!(
                    r#"<polyline points="{points}" fill="none" stroke="{}" stroke-width="{width}" stroke-dasharray="{dash} {gap}"/>"#,
                    hex(*color)
                )
            }
            Self::Text { baseline: (x, y), anchor, size, text } => format!(
                r#"<text x="{x}" y="{y}" font-size="{size}" text-anchor="{}">{}</text>"#,
                ["start", "middle", "end"][*anchor as usize],
                escape(text)
            ),
        })
    }

    fn draw(&self, bitmap: &mut Bitmap) -> Result<(), Infallible> {
        let ink = |&[red, green, blue]: &Rgb| Rgb888::new(red, green, blue);
        match self {
            Self::Image(area, pixels) => {
                bitmap.fill_contiguous(&area.rectangle(), pixels.iter().map(ink))
            }
            Self::Box { area, color, .. } => bitmap.fill_solid(&area.rectangle(), ink(color)),
            Self::Line(path, pen) => {
                let path = Vec::from_iter(path.iter().copied().map(Point::from));
                let style = PrimitiveStyle::with_stroke(ink(&pen.color), pen.width);
                Polyline::new(&path).into_styled(style).draw(bitmap)
            }
            Self::Text { baseline, anchor, text, .. } => {
                let align =
                    [Alignment::Left, Alignment::Center, Alignment::Right][*anchor as usize];
                let font = MonoTextStyle::new(&FONT_7X13, ink(&INK));
                let text = Text::with_alignment(text, Point::from(*baseline), font, align);
                text.draw(bitmap).map(drop)
            }
        }
    }
}

/// Escapes text for HTML or XML, and replaces the two non-characters that XML forbids.
pub fn escape(text: &str) -> String {
    let text = text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn hex([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn png(area: Area, pixels: &[Rgb]) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, area.width as u32, area.height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}

/// Pixels on which embedded-graphics can draw.
struct Bitmap {
    page: Area,
    pixels: Vec<Rgb>,
}

impl Dimensions for Bitmap {
    fn bounding_box(&self) -> Rectangle {
        self.page.rectangle()
    }
}

impl DrawTarget for Bitmap {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, pixels: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = embedded_graphics::Pixel<Rgb888>>,
    {
        let page = self.page.rectangle();
        for embedded_graphics::Pixel(at, color) in pixels {
            if page.contains(at) {
                let index = (at.y * self.page.width + at.x) as usize;
                self.pixels[index] = [color.r(), color.g(), color.b()];
            }
        }
        Ok(())
    }
}
