// Drives Java 3D for the tests and benchmarks. It is in this package to reach the bare decoder.
package com.sun.j3d.utils.geometry.compression;

import com.sun.j3d.utils.geometry.GeometryInfo;
import com.sun.j3d.utils.geometry.Stripifier;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import javax.media.j3d.*;
import javax.vecmath.*;

public class Peer {
    public static void main(String[] arguments) throws IOException {
        switch (arguments[0]) {
            case "print" -> {
                for (int at = 1; at < arguments.length; at++) print(arguments[at]);
            }
            case "encode" -> encode(arguments[1], arguments[2]);
            case "time-parse" -> timeParse(arguments[1]);
            case "time-decode" -> timeDecode(arguments[1]);
            case "time-encode" -> timeEncode(arguments[1]);
            default -> throw new IllegalArgumentException(arguments[0]);
        }
        System.exit(0);
    }

    /** A line for each primitive of a .cg file, with its corners' positions; then "end". */
    static void print(String path) throws IOException {
        CompressedGeometryFile file = new CompressedGeometryFile(path);
        StringBuilder text = new StringBuilder();
        for (int object = 0; object < file.getObjectCount(); object++) {
            for (Shape3D shape : file.read(object).decompress()) {
                for (int part = 0; part < shape.numGeometries(); part++) {
                    print((GeometryArray) shape.getGeometry(part), text);
                }
            }
        }
        System.out.println(text.append("end"));
    }

    static void print(GeometryArray array, StringBuilder text) {
        int corners = array instanceof PointArray ? 1 : array instanceof LineStripArray ? 2 : 3;
        int[] lengths = new int[array.getVertexCount() / corners];
        Arrays.fill(lengths, corners);
        if (array instanceof GeometryStripArray strips) {
            lengths = new int[strips.getNumStrips()];
            strips.getStripVertexCounts(lengths);
        }
        int start = 0;
        Point3f point = new Point3f();
        for (int length : lengths) {
            for (int step = 0; step + corners <= length; step++) {
                for (int corner = 0; corner < corners; corner++) {
                    int at = step + corner;
                    if (array instanceof TriangleFanArray) at = corner == 0 ? 0 : at;
                    else if (corners == 3 && corner < 2) at = step + (corner + step) % 2;
                    array.getCoordinate(start + at, point);
                    text.append(point.x + " " + point.y + " " + point.z + " ");
                }
                text.append('\n');
            }
            start += length;
        }
    }

    /** Runs the instructions and builds nothing. */
    static class BitstreamOnly extends GeometryDecompressor {
        void outputVertexFormat(boolean normals, boolean colours, boolean alpha) {}
        void outputVertex(Point3f position, Vector3f normal, Color4f colour, int code) {}
        void outputColor(Color4f colour) {}
        void outputNormal(Vector3f normal) {}
    }

    static void timeDecode(String path) throws IOException {
        CompressedGeometryData data = new CompressedGeometryFile(path).read(0);
        System.out.println(warmSeconds(data::decompress));
    }

    static void timeParse(String path) throws IOException {
        CompressedGeometryData data = new CompressedGeometryFile(path).read(0);
        byte[] bytes = new byte[data.getByteCount()];
        data.getCompressedGeometry(bytes);
        System.out.println(warmSeconds(() -> new BitstreamOnly().decompress(0, bytes.length, bytes)));
    }

    /** Takes triangles in the indexed layout, and uses 16 position bits and 6 normal bits. */
    static CompressedGeometryData compress(ByteBuffer mesh) {
        float[] positions = new float[3 * mesh.getInt(12)];
        int[] indices = new int[mesh.getInt(16)];
        mesh.position(mesh.getInt(20)).asFloatBuffer().get(positions);
        mesh.position(mesh.getInt(32)).asIntBuffer().get(indices);
        GeometryInfo info = new GeometryInfo(GeometryInfo.TRIANGLE_ARRAY);
        info.setCoordinates(positions);
        info.setCoordinateIndices(indices);
        if (mesh.getInt(24) != 0) {
            float[] normals = new float[positions.length];
            mesh.position(mesh.getInt(24)).asFloatBuffer().get(normals);
            info.setNormals(normals);
            info.setNormalIndices(indices.clone());
        }
        new Stripifier().stripify(info);
        return new GeometryCompressor().compress(new CompressionStream(16, 9, 6, new GeometryInfo[] {info}));
    }

    static ByteBuffer readMesh(String path) throws IOException {
        return ByteBuffer.wrap(Files.readAllBytes(Path.of(path))).order(ByteOrder.nativeOrder());
    }

    static void encode(String meshPath, String path) throws IOException {
        Files.deleteIfExists(Path.of(path));
        CompressedGeometryFile file = new CompressedGeometryFile(path, true);
        file.write(compress(readMesh(meshPath)));
        file.close();
    }

    static void timeEncode(String path) throws IOException {
        ByteBuffer mesh = readMesh(path);
        System.out.println(warmSeconds(() -> compress(mesh)));
    }

    /** The fastest of three seconds' runs, and of at least ten. */
    static double warmSeconds(Runnable work) {
        double best = Double.MAX_VALUE, total = 0;
        for (int count = 0; total < 3 || count < 10; count++) {
            long start = System.nanoTime();
            work.run();
            double seconds = (System.nanoTime() - start) * 1e-9;
            best = Math.min(best, seconds);
            total += seconds;
        }
        return best;
    }
}
