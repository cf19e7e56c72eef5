//! Moves a receiver's gain away from its profile's, for automatic gain control.

use super::device::{CHANNEL, RfChain, failed};
use super::rtlsdr;
use crate::radio::hardware::drivers::offset_hackrf_stages;
use crate::radio::{Fault, Gain};

impl RfChain {
    /// Sets the gain to about `offset_db` above `initial`, and returns the offset that it has set.
    /// Only a HackRF's stages and an overall gain can be moved, since other stages have unknown steps.
    pub fn offset_gain(&mut self, initial: &[Gain], offset_db: f64) -> Result<f64, Fault> {
        let mut gains = initial.to_vec();
        let (is_hackrf, has_e4000) = (self.is_hackrf(), self.has_e4000());
        let index = |stage| initial.iter().position(|gain| gain.stage.as_deref() == Some(stage));
        match (&mut gains[..], index("LNA").zip(index("VGA"))) {
            (gains, Some((lna, vga))) if is_hackrf => {
                let initial_db = [gains[lna].db, gains[vga].db];
                [gains[lna].db, gains[vga].db] = offset_hackrf_stages(initial_db, offset_db);
            }
            ([gain], _) if has_e4000 => {
                gain.db = rtlsdr::nearest_e4000_gain_db(gain.db + offset_db)
            }
            ([Gain { stage: None, db }], _) => {
                let range = self.handle.gain_range(self.direction, CHANNEL);
                let range = range.map_err(failed("read its gain range"))?;
                *db = (*db + offset_db).min(range.maximum).max(range.minimum);
            }
            _ => return Ok(0.0),
        }
        let set_db = gains.iter().zip(initial).map(|(gain, initial)| gain.db - initial.db).sum();
        self.settings.gains = gains;
        self.apply_gains().map(|()| set_db)
    }
}
