//! Where a scene is seen from.

use codec::mesh::{self, Mesh};

/// Makes a sphere of radius 1, at the vertex shader's distance of 3, fill 96% of the picture.
const LENS: f32 = 0.96 * 2.0 * std::f32::consts::SQRT_2;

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

    pub(super) fn lens(&self) -> [f32; 2] {
        [1.0 / self.aspect.max(1.0), self.aspect.min(1.0)].map(|fit| fit * LENS * self.zoom)
    }
}

/// The scene's bounding sphere. It only grows, so that an animation does not jump about.
#[derive(Default)]
pub(super) struct Framing {
    pub centre: [f32; 3],
    pub radius: f32,
}

impl Framing {
    pub fn enclose(&mut self, scene: &[Mesh]) {
        if self.radius == 0.0 {
            let [least, most] = mesh::joint_bounds(scene);
            self.centre = std::array::from_fn(|axis| least[axis].midpoint(most[axis]));
        }
        let square = |position: &[f32; 3]| {
            (0..3)
                .map(|axis| f64::from(position[axis] - self.centre[axis]).powi(2))
                .sum::<f64>()
        };
        let farthest = scene
            .iter()
            .flat_map(|mesh| &mesh.positions)
            .map(square)
            .fold(0.0, f64::max);
        self.radius = self.radius.max(farthest.sqrt() as f32);
    }
}
