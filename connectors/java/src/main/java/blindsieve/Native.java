package blindsieve;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** A sealer or opener in the native library. */
final class Native implements AutoCloseable {
    enum Operation { NEW_SEALER, NEW_OPENER, SEAL, OPEN, CLOSE }

    static final System.Logger LOG = System.getLogger("blindsieve");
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
            LOG.log(System.Logger.Level.WARNING, warning);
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

        String text() {
            byte[] bytes = bytes();
            return bytes == null ? null : new String(bytes, UTF_8);
        }
    }
}
