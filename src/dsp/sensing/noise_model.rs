//! What a detector knows of its receiver's noise, across all tunings.

use super::drift::Drift;
use super::noise_reference::ReferenceTable;
use super::power_ratio;
use super::shape::CaptureShape;
use super::spectrum::Grid;
use crate::input::Frequency;

pub(super) struct NoiseModel {
    /// The levels in it are those of flattened spectra.
    pub references: ReferenceTable,
    pub shape: CaptureShape,
    pub drift: Drift,
    /// Whether the references were dropped for a new shape, and have yet to be measured again.
    pub lacks_references: bool,
    /// Whether something has happened that only new references can settle.
    needs_references: bool,
}

impl NoiseModel {
    pub fn new(grid: Grid) -> Self {
        Self {
            references: ReferenceTable::default(),
            shape: CaptureShape::new(grid),
            drift: Drift::default(),
            lacks_references: false,
            needs_references: false,
        }
    }

    /// Call this with each spectrum before it is flattened. The first that is not of a reference
    /// ends a scan of the references, and the model then takes stock of them.
    pub fn observe(&mut self, center: Frequency, power: &[f32], is_reference: bool) {
        if is_reference {
            self.references.begin_reference(center);
            return self.shape.add(center, power);
        }
        if !self.references.is_scanning() {
            return;
        }
        // The scan that follows a new shape does not change it, so there is never a third.
        if std::mem::take(&mut self.lacks_references) {
            self.shape.discard();
        }
        if self.shape.update() {
            self.references = ReferenceTable::default();
            (self.lacks_references, self.needs_references) = (true, true);
        } else if let Some(rise) = self.references.end_scan() {
            self.drift.confirm(rise);
        }
    }

    /// Allows for a change in the receiver's gain. A driver's decibels can be far out, so the next
    /// scan of the references measures the step.
    pub fn change_gain(&mut self, db: f64, min_floor: f32) {
        self.references.scale(power_ratio(db) as f32, min_floor);
        self.needs_references = true;
    }

    /// Returns whether the references should be measured at once.
    pub fn take_need_for_references(&mut self) -> bool {
        std::mem::take(&mut self.needs_references)
    }
}
