uniform vec3 centre;
// Turns the model, and scales it to a radius of 1.
uniform mat3 view;
uniform vec2 lens;
uniform float point_size;
in vec3 position;
in vec3 normal;
in vec4 colour;
out vec3 eye_position;
out vec3 eye_normal;
out vec4 base_colour;
// From -1 at the back of the bounding sphere to 1 at its front.
out float nearness;

const float DISTANCE = 3.0;
const float NEAR = DISTANCE - 1.1;
const float FAR = DISTANCE + 1.1;

void main() {
    eye_position = view * (position - centre) - vec3(0.0, 0.0, DISTANCE);
    nearness = eye_position.z + DISTANCE;
    eye_normal = view * normal / length(view[0]);
    base_colour = clamp(colour, 0.0, 1.0);
    float depth = (eye_position.z * (FAR + NEAR) + 2.0 * FAR * NEAR) / (NEAR - FAR);
    // Video has its top row first.
    gl_Position = vec4(eye_position.xy * lens * vec2(1.0, -1.0), depth, -eye_position.z);
    gl_PointSize = point_size;
}
