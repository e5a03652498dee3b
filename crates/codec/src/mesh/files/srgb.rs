//! The sRGB transfer function (IEC 61966-2-1). Meshes hold sRGB colours, and glTF linear ones.

pub fn to_linear(value: f32) -> f32 {
    let value = f64::from(value);
    (if value <= 0.04045 {
        value / 12.92
    } else {
        ((value + 0.055) / 1.055).powf(2.4)
    }) as f32
}

pub fn from_linear(value: f64) -> f32 {
    /// Rounding to this grid brings 255ths and 256ths back exactly, which matters as they are later
    /// rounded down.
    const STEPS: f64 = 255.0 * 256.0;
    let value = if value <= 0.003_130_8 {
        value * 12.92
    } else {
        1.055 * value.powf(1.0 / 2.4) - 0.055
    };
    ((value * STEPS).round() / STEPS) as f32
}
