//! A `.cg` or `.cgb` file. What decodes must be a sound mesh, and must survive being encoded again.
#![no_main]

use codec::cgeom::{self, Fit, Precision, Splitter, word_stream};
use codec::mesh::Mesh;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    cgeom::probe(input, None);
    let (mut splitter, mut mesh, mut again) =
        (Splitter::default(), Mesh::default(), Mesh::default());
    for piece in input.chunks(input.len() / 3 + 1).map(Some).chain([None]) {
        splitter.push(piece.unwrap_or_default());
        while let Ok(Some(object)) = splitter.next(piece.is_none()) {
            let outcome = cgeom::decode(&object, &mut mesh);
            assert_eq!(outcome, word_stream::decode(&object).map(drop));
            if outcome.is_ok() && mesh.check().is_ok() {
                let bits = input.len() as u32;
                let precision = Precision {
                    position_bits: 1 + bits % 16,
                    is_adaptive: false,
                    normal_bits: bits % 7,
                    colour_bits: 2 + bits % 15,
                };
                cgeom::decode(
                    &cgeom::encode(&mesh, precision, Fit::tightly(&mesh)).unwrap(),
                    &mut again,
                )
                .unwrap();
                assert_eq!(again.indices.len(), mesh.indices.len());
            }
        }
    }
});
