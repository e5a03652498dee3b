// 1 for points, 2 for lines and 3 for triangles.
uniform int corners;
in vec3 eye_position;
in vec3 eye_normal;
in vec4 base_colour;
in float nearness;
out vec4 result;

const vec3 KEY_LIGHT = vec3(-0.41, 0.61, 0.68);
const vec3 FILL_LIGHT = vec3(0.78, -0.1, 0.62);

void main() {
    vec3 to_eye = normalize(-eye_position);
    vec3 facet = cross(dFdx(eye_position), dFdy(eye_position));
    bool has_normal = dot(eye_normal, eye_normal) > 1e-6;
    bool is_surface = corners == 3;
    if (!has_normal && !is_surface) {
        // Depth cueing: with no normals, only dimming with distance shows a point cloud's shape.
        float light = corners == 1 ? mix(0.2, 1.0, smoothstep(-0.7, 0.7, nearness)) : 1.0;
        result = vec4(base_colour.rgb * light, base_colour.a);
        return;
    }
    // Whichever side is seen is lit.
    vec3 front = is_surface ? normalize(facet) * sign(dot(facet, to_eye)) : to_eye;
    vec3 normal = has_normal ? normalize(eye_normal) : front;
    float agreement = dot(normal, front);
    // A normal that lies in its surface has no side, and would flicker between the two.
    normal = is_surface && abs(agreement) < 0.02 ? front : agreement < 0.0 ? -normal : normal;

    float diffuse = 0.22 + 0.06 * normal.y + 0.62 * max(dot(normal, KEY_LIGHT), 0.0)
        + 0.22 * max(dot(normal, FILL_LIGHT), 0.0);
    float gloss = 0.12 * pow(max(dot(normal, normalize(KEY_LIGHT + to_eye)), 0.0), 40.0);
    result = vec4(base_colour.rgb * diffuse + gloss, base_colour.a);
}
