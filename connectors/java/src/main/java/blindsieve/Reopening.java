package blindsieve;

import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/**
 * A sealer or opener that is made again when it is used after being closed. A Spring factory hands one serializer to
 * many clients, and each closes it.
 */
final class Reopening<T> {
    private final ReadWriteLock lock = new ReentrantReadWriteLock();
    private final UnaryOperator<T> reopen;
    private final Consumer<T> close;
    private T current;
    private boolean isOpen = true;

    Reopening(T first, UnaryOperator<T> reopen, Consumer<T> close) {
        this.current = first;
        this.reopen = reopen;
        this.close = close;
    }

    <R> R use(Function<T, R> work) {
        while (true) {
            Lock shared = lock.readLock();
            shared.lock();
            try {
                if (isOpen) {
                    return work.apply(current);
                }
            } finally {
                shared.unlock();
            }
            setOpen(true);
        }
    }

    /** It waits for the calls that are under way. */
    void setOpen(boolean wanted) {
        lock.writeLock().lock();
        try {
            if (!wanted) {
                close.accept(current);
            } else if (!isOpen) {
                current = reopen.apply(current);
            }
            isOpen = wanted;
        } finally {
            lock.writeLock().unlock();
        }
    }
}
