//! Where a scene is seen from.

use codec::mesh::{self, Mesh};

/// From the eye to the scene's centre, in bounding radii. The vertex shader has it too.
const DISTANCE: f32 = 3.0;
/// The share of the picture's width or height that the scene may fill.
const FILL: f32 = 0.96;
/// The slices of a scene's profile. More of them fit it more tightly.
const SLICES: usize = 128;

pub struct Camera {
    /// In radians.
    pub azimuth: f32,
    pub elevation: f32,
    pub zoom: f32,
    pub is_z_up: bool,
    /// The picture's width over its height.
    pub aspect: f32,
    /// 0xAARRGGBB.
    pub background: u32,
    /// In pixels.
    pub point_size: f32,
}

impl Camera {
    /// The view matrix, column-major.
    pub(super) fn view(&self, radius: f32) -> [[f32; 3]; 3] {
        let ((sin_a, cos_a), (sin_e, cos_e)) = (self.azimuth.sin_cos(), self.elevation.sin_cos());
        let x = [cos_a, -sin_a * sin_e, sin_a * cos_e];
        let y = [0.0, cos_e, sin_e];
        let z = [-sin_a, -cos_a * sin_e, cos_a * cos_e];
        let columns = if self.is_z_up {
            [x, z.map(|value| -value), y]
        } else {
            [x, y, z]
        };
        columns.map(|column| column.map(|value| value / radius))
    }

    /// The longest focal lengths at which the scene stays in the picture as it turns, times the zoom.
    pub(super) fn lens(&self, framing: &Framing) -> [f32; 2] {
        const ANGLES: usize = 24;
        let (sin_e, cos_e) = self.elevation.sin_cos();
        let angles =
            (0..=ANGLES).map(|step| (std::f32::consts::PI * step as f32 / ANGLES as f32).sin_cos());
        let mut reach = 0f32;
        for (sin, cos) in angles {
            for (height, radius) in framing.rings(self.is_z_up) {
                let (x, z) = (radius * sin, radius * cos);
                let (y, z) = (height * cos_e - z * sin_e, height * sin_e + z * cos_e);
                reach = reach.max((x / self.aspect).max(y.abs()) / (DISTANCE - z));
            }
        }
        let focal_length = self.zoom * FILL / if reach > 1e-6 { reach } else { 1.0 };
        [focal_length / self.aspect, focal_length]
    }
}

/// The scene's extent. It only grows, so that an animation does not jump about.
#[derive(Default)]
pub(super) struct Framing {
    pub centre: [f32; 3],
    /// Of the bounding sphere.
    pub radius: f32,
    /// The solids that the scene sweeps out as it turns about y and about z. Each slice has its lowest
    /// and highest height, and its radius.
    profiles: [Vec<Option<[f32; 3]>>; 2],
}

impl Framing {
    pub fn enclose(&mut self, scene: &[Mesh]) {
        if self.radius == 0.0 {
            let [least, most] = mesh::joint_bounds(scene);
            self.centre = std::array::from_fn(|axis| least[axis].midpoint(most[axis]));
        }
        let centre = self.centre;
        let offsets = (scene.iter().flat_map(|mesh| &mesh.positions))
            .map(|position| [0, 1, 2].map(|axis| f64::from(position[axis] - centre[axis])));
        let farthest = offsets
            .clone()
            .map(|[x, y, z]| x * x + y * y + z * z)
            .fold(0.0, f64::max);
        self.radius = self.radius.max(farthest.sqrt() as f32);

        let slices_per_unit = SLICES as f32 / (2.0 * self.radius);
        self.profiles
            .iter_mut()
            .for_each(|profile| profile.resize(SLICES, None));
        for [x, y, z] in offsets {
            for (profile, (height, across)) in
                self.profiles.iter_mut().zip([(y as f32, z), (z as f32, y)])
            {
                let radius = (x * x + across * across).sqrt() as f32;
                let slice = (((height + self.radius) * slices_per_unit) as usize).min(SLICES - 1);
                let [low, high, widest] = profile[slice].unwrap_or([height, height, radius]);
                profile[slice] = Some([low.min(height), high.max(height), widest.max(radius)]);
            }
        }
    }

    /// Circles round the up axis that enclose the scene, as heights and radii in bounding radii.
    fn rings(&self, is_z_up: bool) -> impl Iterator<Item = (f32, f32)> {
        let slices = self.profiles[usize::from(is_z_up)].iter().flatten();
        let slices = slices.map(|slice| slice.map(|length| length / self.radius));
        slices.flat_map(|[low, high, radius]| [(low, radius), (high, radius)])
    }
}
