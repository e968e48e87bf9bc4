package blindsieve;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Loads the native library out of the jar. */
final class Library {
    private static volatile boolean loaded;

    private Library() {}

    static void ensureLoaded() {
        if (!loaded) {
            load();
        }
    }

    private static synchronized void load() {
        if (loaded) {
            return;
        }
        String platform = System.getProperty("os.name") + "-" + System.getProperty("os.arch");
        String parent = System.getProperty("blindsieve.tmpdir", System.getProperty("java.io.tmpdir"));
        try (InputStream library = Library.class.getResourceAsStream("libblindsieve-" + platform + ".so")) {
            if (library == null) {
                throw new BlindsieveException.Setup("this jar was not built for " + platform);
            }
            // Only its owner can enter the folder, and each class loader gets a copy of its own.
            Path folder = Files.createTempDirectory(Path.of(parent), "blindsieve").toAbsolutePath();
            Path copy = folder.resolve("libblindsieve.so");
            try {
                Files.copy(library, copy);
                System.load(copy.toString());
            } finally {
                Files.deleteIfExists(copy);
                Files.delete(folder);
            }
        } catch (IOException | UnsatisfiedLinkError error) {
            throw new BlindsieveException.Setup("cannot load the native library from " + parent
                    + "; name another folder with -Dblindsieve.tmpdir: " + error);
        }
        loaded = true;
    }
}
