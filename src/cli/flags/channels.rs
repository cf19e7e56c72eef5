//! `--channels` and `--width`.

use crate::input::PlanError;
use crate::input::names::quote;
use crate::{ChannelPlan, Frequency};

use super::{RadioFlags, values};
use crate::cli::exit::{Result, bad_input};

#[derive(clap::Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct ChannelFlags {
    /// The centre frequencies: a list (903M,908M), a range as FIRST:LAST:STEP (903M:923M:5M), or a
    /// band from hardware.toml (ism915)
    #[arg(long, value_name = "LIST|RANGE|BAND", allow_hyphen_values = true)]
    pub channels: Option<String>,
    /// The width of each channel [default: the band's, else 400k]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate)]
    pub width: Option<Frequency>,
}

impl ChannelFlags {
    pub const MOCK_CHANNELS: &str = "903M:923M:5M";

    /// `--width` or its default.
    pub fn width(&self) -> Frequency {
        self.width.unwrap_or(ChannelPlan::DEFAULT_WIDTH)
    }

    /// The channels that the user named, if any. Bands come from `radio`'s settings file.
    pub fn plan(&self, radio: &RadioFlags) -> Result<Option<ChannelPlan>> {
        self.parse(radio, |text| ChannelPlan::parse(text, self.width().hz()))
    }

    /// As [`Self::plan`], with a span such as `88M:108M` allowed. A link takes none, because its
    /// channels must be named exactly.
    pub fn plan_with_spans(&self, radio: &RadioFlags) -> Result<Option<ChannelPlan>> {
        self.parse(radio, |text| ChannelPlan::parse_with_spans(text, self.width))
    }

    /// As [`Self::plan_with_spans`], with offsets such as `-5k` allowed.
    pub fn plan_in_recording(&self, radio: &RadioFlags) -> Result<Option<ChannelPlan>> {
        self.parse(radio, |text| ChannelPlan::parse_signed(text, self.width))
    }

    /// The channels of a mock radio when none are named. A default is safe because it radiates
    /// nothing.
    pub fn mock_plan(&self) -> Result<ChannelPlan> {
        ChannelPlan::parse(Self::MOCK_CHANNELS, self.width().hz()).map_err(bad_input)
    }

    fn parse(
        &self,
        radio: &RadioFlags,
        parse_list: impl Fn(&str) -> Result<ChannelPlan, PlanError>,
    ) -> Result<Option<ChannelPlan>> {
        let Some(text) = &self.channels else { return Ok(None) };
        let plan: anyhow::Result<_> = if text.trim_start().starts_with(char::is_alphabetic) {
            let band = radio.hardware()?.band(text).map_err(anyhow::Error::from);
            band.and_then(|band| Ok(band.with_width(self.width.unwrap_or(band.width()))?))
        } else {
            parse_list(text).map_err(Into::into)
        };
        plan.map(Some).map_err(|cause| bad_input(format!("--channels {}: {cause}", quote(text))))
    }
}
