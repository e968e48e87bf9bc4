import blindsieve.Opener;
import blindsieve.Sealer;
import java.nio.file.Path;
import java.util.Map;

public final class Outside {
    private Outside() {}

    public static void main(String[] arguments) {
        try (var sealer = new Sealer(Path.of("owner/stream.pub"));
                var opener = new Opener(Path.of("owner/grants/a.mtoken"))) {
            var row = Map.of("id", 7L);
            if (!row.equals(opener.open(sealer.seal(row), null))) {
                throw new AssertionError("the row did not come back");
            }
        }
    }
}
