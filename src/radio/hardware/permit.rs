//! Grants a [`Permit`] under the limits of every settings file that applies.

use std::path::PathBuf;

use super::{Hardware, HardwareError};
use crate::input::ChannelPlan;
use crate::radio::{Permit, Profile, Refusal};

#[derive(Debug)]
pub(crate) enum PermitError {
    /// The user's file or the host's cannot be read, so its limits are unknown.
    Hardware(HardwareError),
    /// A limit forbids transmitting. `files` are those whose limits apply.
    Refused { refusal: Refusal, files: Vec<PathBuf> },
}

impl Hardware {
    /// Permits `profile` to transmit on `plan`, if the limits allow it. The user's limits and the
    /// host's apply even when these settings came from another file, and `profile` is tightened to
    /// match them.
    pub(crate) fn permit(
        &self,
        profile: &mut Profile,
        plan: &ChannelPlan,
    ) -> Result<Permit, PermitError> {
        let standing = self.standing_files().map_err(PermitError::Hardware)?;
        let files = [self].into_iter().chain(&standing).filter_map(Self::path);
        let files = Vec::from_iter(files.map(PathBuf::from));
        let refuse = |refusal| PermitError::Refused { refusal, files: files.clone() };
        let device = profile.transmit.as_ref().ok_or_else(|| refuse(Refusal::NoTransmitter))?;
        for file in &standing {
            let profiles =
                file.matching_profiles(&profile.name, device).map_err(HardwareError::new);
            for other in profiles.map_err(PermitError::Hardware)? {
                if !other.can_transmit {
                    return Err(refuse(Refusal::Disabled));
                }
                let common = profile.limits.intersection(&other.limit_table.limits);
                profile.limits = common.ok_or_else(|| refuse(Refusal::NoCommonRange))?;
            }
        }
        let permit = Permit::simulated(profile, plan.clone()).map_err(refuse)?;
        Ok(permit.granted_under(files))
    }
}
