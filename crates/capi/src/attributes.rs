//! The `cgVertex*`, `cgNormal*` and `cgColor*` entry points, for every component type.

use super::error::Error;
use super::in_stream;
use super::stream::Stream;

trait Component: Copy + Into<f64> {
    /// The value that stands for 1 in a normal or colour.
    const ONE: f64;

    fn normalised(self) -> f32 {
        (self.into() / Self::ONE) as f32
    }
}

macro_rules! components {
    ($($number:ty = $one:expr),*) => {$(
        impl Component for $number {
            const ONE: f64 = $one as f64;
        }
    )*};
}

components!(i8 = i8::MAX, i16 = i16::MAX, i32 = i32::MAX, f32 = 1);
components!(u8 = u8::MAX, u16 = u16::MAX, u32 = u32::MAX, f64 = 1);

fn vertex(stream: &mut Stream, values: [impl Component; 3]) -> Result<(), Error> {
    stream.add_vertex(values.map(|value| value.into() as f32))
}

fn normal(stream: &mut Stream, values: [impl Component; 3]) -> Result<(), Error> {
    stream.set_normal(values.map(Component::normalised))
}

fn colour<const N: usize>(stream: &mut Stream, values: [impl Component; N]) -> Result<(), Error> {
    stream.set_colour(&values.map(Component::normalised))
}

/// Defines a scalar entry point and its `v` (pointer) form for each component type.
macro_rules! entry_points {
    ($action:ident $values:tt $count:literal: $($by_value:ident $by_pointer:ident $number:ty),*) => {$(
        entry_points!(@by_value $action $values $by_value $number);

        #[unsafe(no_mangle)]
        extern "C" fn $by_pointer(values: Option<&[$number; $count]>) {
            in_stream(|stream| $action(stream, *values.ok_or(Error::InvalidOperation)?));
        }
    )*};
    (@by_value $action:ident [$($value:ident)*] $name:ident $number:ty) => {
        #[unsafe(no_mangle)]
        extern "C" fn $name($($value: $number),*) {
            in_stream(|stream| $action(stream, [$($value),*]));
        }
    };
}

entry_points!(vertex [x y z] 3:
    cgVertex3d cgVertex3dv f64,
    cgVertex3f cgVertex3fv f32,
    cgVertex3i cgVertex3iv i32,
    cgVertex3s cgVertex3sv i16
);

entry_points!(normal [x y z] 3:
    cgNormal3b cgNormal3bv i8,
    cgNormal3d cgNormal3dv f64,
    cgNormal3f cgNormal3fv f32,
    cgNormal3i cgNormal3iv i32,
    cgNormal3s cgNormal3sv i16
);

entry_points!(colour [red green blue] 3:
    cgColor3b cgColor3bv i8,
    cgColor3d cgColor3dv f64,
    cgColor3f cgColor3fv f32,
    cgColor3i cgColor3iv i32,
    cgColor3s cgColor3sv i16,
    cgColor3ub cgColor3ubv u8,
    cgColor3ui cgColor3uiv u32,
    cgColor3us cgColor3usv u16
);

entry_points!(colour [red green blue alpha] 4:
    cgColor4b cgColor4bv i8,
    cgColor4d cgColor4dv f64,
    cgColor4f cgColor4fv f32,
    cgColor4i cgColor4iv i32,
    cgColor4s cgColor4sv i16,
    cgColor4ub cgColor4ubv u8,
    cgColor4ui cgColor4uiv u32,
    cgColor4us cgColor4usv u16
);
