uniform sampler2D first;
uniform sampler2D second;
out vec4 pixel;

// Addressing by pixel also crops the padding of partial blocks.
vec4 texel(sampler2D plane) {
    return texelFetch(plane, ivec2(gl_FragCoord.xy), 0);
}

vec3 from_ycocg(vec4 stored) {
    // Blue holds the chroma scale less one, in five bits, however the GPU widened them.
    float scale = floor(stored.b * 93.0 + 0.5) / 3.0 + 1.0;
    vec2 chroma = (stored.rg - 128.0 / 255.0) / scale;
    return stored.a + vec3(chroma.x - chroma.y, chroma.y, -chroma.x - chroma.y);
}

void main() {
    pixel = clamp(PIXEL, 0.0, 1.0);
}
