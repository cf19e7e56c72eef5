//! Grants a [`Permit`] under the limits of every settings file that applies.

use std::path::PathBuf;

use super::{Hardware, HardwareError, limits};
use crate::input::ChannelPlan;
use crate::radio::{Permit, Profile, Refusal, TimeLimits};

/// Why there is no permit.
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
        mut time_limits: TimeLimits,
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
                limits::tighten(&mut profile.limits, &other.limits.profile_limits)
                    .ok_or_else(|| refuse(Refusal::NoCommonRange))?;
                time_limits.tighten(&other.time_limits());
            }
        }
        let permit = Permit::simulated(profile, plan.clone()).map_err(refuse)?;
        Ok(permit.with_time_limits(&time_limits).granted_under(files))
    }
}
