//! From values to colours.

use super::extremes::bounds;
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    /// Diverging about zero.
    pub signed: bool,
    /// Values of a smaller [`size`](Self::size) stay uncoloured.
    pub threshold: f64,
    pub label: String,
}

impl Scale {
    pub fn fitting(map: &[f64], signed: bool, label: String) -> Self {
        let [least, most] = bounds(map.iter().copied());
        let [low, high] = if signed {
            [-most.max(-least), most.max(-least)]
        } else if least == most || (0.0..0.25 * most).contains(&least) {
            [least.min(0.0), most.max(0.0)]
        } else {
            // An index that never nears zero would otherwise be all one colour.
            [least, most]
        };
        let mut scale =
            Self { low, high: if high > low { high } else { 1.0 }, signed, threshold: 0.0, label };
        // A broad map would paint over the whole cortex, so at first only its top sixth is coloured.
        let mut sizes: Vec<f64> = map.iter().map(|&value| scale.size(value)).collect();
        let top = *sizes.select_nth_unstable_by(map.len() * 5 / 6, f64::total_cmp).1;
        scale.threshold = (20.0 * top.clamp(0.2, 0.7)).round() / 20.0;
        scale
    }

    /// How strong a value is, from 0 to 1.
    pub fn size(&self, value: f64) -> f64 {
        if self.signed { value.abs() / self.high } else { self.place(value) }
    }

    /// Where a value lies on the colour bar, from 0 to 1.
    pub fn place(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    pub fn colour(&self, value: f64) -> Option<[u8; 3]> {
        (self.size(value) >= self.threshold).then(|| Self::palette(self.signed, self.place(value)))
    }

    /// Inferno without its near-black and near-white ends, or ColorBrewer's blue to red.
    pub fn palette(signed: bool, place: f64) -> [u8; 3] {
        let place = place.clamp(0.0, 1.0);
        let (gradient, at) = if signed {
            (colorous::RED_BLUE, 0.95 - 0.9 * place)
        } else {
            (colorous::INFERNO, 0.15 + 0.79 * place)
        };
        gradient.eval_continuous(at).into_array()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_peak_is_coloured_on_any_map_that_has_one() {
        for map in [[0.0, 0.0, 3.0], [1.0, 1.01, 1.02], [-9.0, -5.0, -2.0], [-1.0, 0.0, 4.0], [2.0; 3]] {
            for signed in [false, true] {
                let scale = Scale::fitting(&map, signed, String::new());
                assert_eq!(bounds(map.map(|value| scale.size(value)))[1], 1.0, "{map:?}");
                assert!(map.iter().any(|&value| scale.colour(value).is_some()));
            }
        }
        assert_eq!(Scale::fitting(&[0.0; 3], false, String::new()).colour(0.0), None);
    }
}
