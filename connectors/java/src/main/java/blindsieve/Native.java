package blindsieve;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** A sealer or opener in the native library. */
final class Native implements AutoCloseable {
    enum Operation { NEW_SEALER, NEW_OPENER, SEAL, OPEN, CLOSE, DESCRIBE }

    private static final Cleaner CLEANER = Cleaner.create();

    private final long handle;
    private final Cleaner.Cleanable closer;

    /** Each argument is null, bytes, or something whose text is meant. */
    Native(Operation constructor, Object... arguments) {
        Library.ensureLoaded();
        long own = Long.parseLong(call(constructor, 0, Arrays.asList(arguments)).text());
        handle = own;
        closer = CLEANER.register(this, () -> call(Operation.CLOSE, own, List.of()));
    }

    Answer call(Operation operation, List<?> arguments) {
        try {
            return call(operation, handle, arguments);
        } finally {
            Reference.reachabilityFence(this);
        }
    }

    long generation() {
        return Long.parseLong(call(Operation.DESCRIBE, List.of()).text());
    }

    Map<String, ColumnType> schema() {
        Answer answer = call(Operation.DESCRIBE, List.of());
        answer.text();
        Map<String, ColumnType> types = new LinkedHashMap<>();
        for (int left = Integer.parseInt(answer.text()); left > 0; left--) {
            types.put(answer.text(), answer.columnType());
        }
        return Collections.unmodifiableMap(types);
    }

    @Override
    public void close() {
        closer.clean();
    }

    private static Answer call(Operation operation, long handle, List<?> arguments) {
        byte[] packed = pack(arguments);
        Answer answer;
        try {
            answer = new Answer(ByteBuffer.wrap(invoke(operation.ordinal(), handle, packed)));
        } finally {
            Arrays.fill(packed, (byte) 0);
        }
        for (String warning = answer.text(); warning != null; warning = answer.text()) {
            Log.warn(warning);
        }
        String status = answer.text();
        if (status.equals("Closed")) {
            throw new IllegalStateException(answer.text());
        } else if (!status.equals("Ok")) {
            throw BlindsieveException.of(status, answer.text());
        }
        return answer;
    }

    private static byte[] pack(List<?> arguments) {
        List<byte[]> parts = arguments.stream()
                .map(it -> it == null || it instanceof byte[] ? (byte[]) it : it.toString().getBytes(UTF_8))
                .toList();
        long size = parts.stream().mapToLong(part -> 4L + (part == null ? 0 : part.length)).sum();
        if (size > Integer.MAX_VALUE - 8) {
            throw new IllegalArgumentException("a batch may have up to 2 GiB");
        }
        ByteBuffer packed = ByteBuffer.allocate((int) size);
        for (byte[] part : parts) {
            if (part == null) {
                packed.putInt(-1);
            } else {
                packed.putInt(part.length).put(part);
            }
        }
        return packed.array();
    }

    private static native byte[] invoke(int operation, long handle, byte[] arguments);

    record Answer(ByteBuffer rest) {
        byte[] bytes() {
            int length = rest.getInt();
            if (length < 0) {
                return null;
            }
            byte[] bytes = new byte[length];
            rest.get(bytes);
            return bytes;
        }

        ColumnType columnType() {
            return ColumnType.valueOf(text().toUpperCase(Locale.ROOT));
        }

        String text() {
            byte[] bytes = bytes();
            return bytes == null ? null : new String(bytes, UTF_8);
        }
    }
}
