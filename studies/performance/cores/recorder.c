// Records the events of a trace, and samples how long the traced thread holds Python's lock.
#include <Python.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/time.h>
#include <time.h>

// Microseconds between two samples; and of so many samples, one also asks Python where it is.
enum { kInterval = 500, kSamplesInMark = 8 };

// Each event has its code, its time, and the time for which the lock has been held so far.
static double* events;
static long count, room;
static volatile long samples, held;
static pthread_t traced;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

void record(int code) {
  if (count == room) return;
  double* const event = events + 3 * count++;
  event[0] = code, event[1] = now(), event[2] = held * 1e-6 * kInterval;
}

static void sample(int signal) {
  if (!pthread_equal(pthread_self(), traced)) {
    pthread_kill(traced, signal);
    return;
  }
  held += PyGILState_Check();
  if (++samples % kSamplesInMark == 0) PyErr_SetInterruptEx(SIGUSR2);
}

void start(double* table, long rows) {
  events = table, room = rows, count = 0, traced = pthread_self();
  const struct sigaction action = {.sa_handler = sample, .sa_flags = SA_RESTART};
  sigaction(SIGALRM, &action, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, kInterval}, {0, kInterval}}, NULL);
}

// Returns the number of events.
long stop(void) {
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
  return count;
}

static sem_t asked, answered;

static void* answer(void* tries) {
  for (long i = 0; i < (long)tries; ++i) sem_wait(&asked), sem_post(&answered);
  return NULL;
}

// Writes the seconds for which waking a thread holds up the caller, and those until it runs.
void time_waking(double* seconds) {
  const long tries = 500;
  pthread_t thread;
  sem_init(&asked, 0, 0), sem_init(&answered, 0, 0);
  if (pthread_create(&thread, NULL, answer, (void*)tries)) abort();
  for (long i = 0; i < tries; ++i) {
    // It must be asleep, and this thread awake.
    for (const double begun = now(); now() < begun + 2e-4;) continue;
    const double before = now();
    sem_post(&asked);
    seconds[0] += (now() - before) / tries;
    while (sem_trywait(&answered)) sched_yield();
    seconds[1] += (now() - before) / tries;
  }
  pthread_join(thread, NULL);
}
