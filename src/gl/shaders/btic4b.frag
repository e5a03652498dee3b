// Reconstructs one pixel of a BTIC4B frame, bit for bit as `btic4b::reconstruct::plain` does.
// `btic4b::shader_input` describes the words, and `texture_formats.rs` adds the constants. A shape
// is the columns, rows and bits per index of a plane.
uniform highp usampler2D first;
uniform ivec2 size;
out vec4 pixel;

const int HEADER_WORDS = 2;
const int BLOCK_HEAD_WORDS = 4;

uint word(int at) {
    return texelFetch(first, ivec2(at % ROW_WORDS, at / ROW_WORDS), 0).r;
}

ivec2 signed_halves(uint both) {
    return (ivec2(both & 0xFFFFu, both >> 16) ^ 0x8000) - 0x8000;
}

int plane_bits(ivec3 shape) {
    return shape.x * shape.y * shape.z;
}

// The index of the pixel at `xy` in a block, from the plane that starts at bit `start` of `words`.
int index_at(int words, int start, ivec3 shape, ivec2 xy) {
    ivec2 cell = xy * shape.xy >> 3;
    int position = start + (cell.y * shape.x + cell.x) * shape.z;
    int at = words + (position >> 5), shift = position & 31;
    uint bits = word(at) >> shift;
    if (shift + shape.z > 32) {
        bits |= word(at + 1) << (32 - shift);
    }
    return int(bits & ((1u << shape.z) - 1u));
}

int weight(int bits, int index) {
    return WEIGHTS[16 * bits + index];
}

ivec3 lerp(ivec3 low, ivec3 high, ivec3 weights) {
    return low + ((high - low) * weights >> 5);
}

ivec3 rgb(ivec3 yuv, int max_sample, bool is_rct) {
    int green = is_rct ? yuv.x - (yuv.y + yuv.z >> 2) : yuv.x;
    return clamp(green + ivec3(yuv.z, 0, yuv.y), 0, max_sample);
}

int stored_alpha(int words, ivec3 shape, ivec2 ends, ivec2 xy) {
    return ends.x + ((ends.y - ends.x) * weight(shape.z, index_at(words, 0, shape, xy)) >> 5);
}

int alpha(int words, int type, ivec2 ends, ivec2 xy) {
    ivec3 shape = ALPHA_SHAPES[type];
    if (shape.z == 0) {
        return ends.x;
    }
    if (type != ALPHA_EVEN_ODD || (xy.x + xy.y & 1) == 0) {
        return stored_alpha(words, shape, ends, xy);
    }
    // A chequerboard is stored, and the other pixels are the mean of their neighbours.
    int sum = 0, count = 0;
    for (int side = 0; side < 4; side++) {
        ivec2 neighbour = xy + ((side & 1) * 2 - 1) * (side < 2 ? ivec2(1, 0) : ivec2(0, 1));
        if (neighbour == clamp(neighbour, 0, 7)) {
            sum += stored_alpha(words, shape, ends, neighbour);
            count++;
        }
    }
    return (sum + count / 2) / count;
}

void main() {
    int max_sample = int(word(0));
    bool is_rct = word(1) != 0u;
    // Blocks, and the rows in each, are counted from the bottom.
    ivec2 at = ivec2(int(gl_FragCoord.x), size.y - 1 - int(gl_FragCoord.y));
    ivec2 xy = at & 7;
    int block = int(word(HEADER_WORDS + (at.y >> 3) * (size.x + 7 >> 3) + (at.x >> 3)));
    int indices = block + BLOCK_HEAD_WORDS;
    ivec4 vector = ivec4(signed_halves(word(block)), signed_halves(word(block + 1)));
    ivec4 bytes = ivec4(uvec4(word(block + 3)) >> uvec4(0, 8, 16, 24) & 0xFFu);
    int type = bytes.x & 31;

    bool has_chroma = type >= FIRST_YUV || (bytes.x & INTERPOLATES_CHROMA) != 0;
    ivec3 spans = ivec3(type == 0 ? 0 : vector.w, has_chroma ? signed_halves(word(block + 2)) : ivec2(0));
    ivec3 low = vector.xyz - (spans >> 1), high = low + spans, colour;
    ivec3 luma = LUMA_SHAPES[type], chroma = CHROMA_SHAPES[type];
    int index = index_at(indices, 0, luma, xy);
    if (type >= FIRST_YUV) {
        int u = index_at(indices, plane_bits(luma), chroma, xy);
        int v = index_at(indices, plane_bits(luma) + plane_bits(chroma), chroma, xy);
        ivec3 weights = ivec3(weight(luma.z, index), weight(chroma.z, u), weight(chroma.z, v));
        colour = rgb(lerp(low, high, weights), max_sample, is_rct);
    } else {
        low = rgb(low, max_sample, is_rct);
        high = rgb(high, max_sample, is_rct);
        if (luma.z <= 2) {
            colour = lerp(low, high, ivec3(weight(luma.z, index)));
        } else {
            // A larger palette is interpolated in two stages, rounding each time.
            ivec3 start = lerp(low, high, ivec3(weight(luma.z, index & ~3)));
            ivec3 end = lerp(low, high, ivec3(weight(luma.z, index | 3)));
            colour = lerp(start, end, ivec3(weight(2, index & 3)));
        }
    }
    if (max_sample != 255) {
        colour = (colour * 510 + max_sample) / (2 * max_sample);
    }
    int alpha_words = indices + (plane_bits(luma) + 2 * plane_bits(chroma) + 31 >> 5);
    pixel = vec4(colour, alpha(alpha_words, bytes.y, bytes.zw, xy)) / 255.0;
}
