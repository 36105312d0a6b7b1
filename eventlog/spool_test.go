package eventlog

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// spoolLimit holds two entries of five bytes.
const spoolLimit = 2 * (headerBytes + 5)

// withSpool opens a directory's spool as a starting node would.
func withSpool(dir string, work func(*Spool)) {
	data := must(OpenDataDir(dir, Identity{"blue", "n1", 1}, time.Unix(1000, 0)))
	defer data.Close()
	s := must(data.OpenSpool(spoolLimit))
	defer s.Close()
	work(s)
}

func wantOldest(t *testing.T, s *Spool, wantNumber uint64, want string) {
	t.Helper()
	if number, payload, err := s.Oldest(); number != wantNumber || string(payload) != want || err != nil {
		t.Errorf("the oldest is %d, %q, %v; want %d, %q", number, payload, err, wantNumber, want)
	}
}

func TestSpoolIsABoundedQueueThatOutlastsARun(t *testing.T) {
	dir, born := t.TempDir(), uint64(0)
	withSpool(dir, func(s *Spool) {
		wantOldest(t, s, 0, "")
		born = must(s.Born, errors.Join(s.Append([]byte("first")), s.Append([]byte("other"))))
		if err := s.Append(nil); !errors.Is(err, ErrSpoolFull) || s.Bytes() != spoolLimit {
			t.Errorf("with %d bytes in it: %v", s.Bytes(), err)
		}
	})
	withSpool(dir, func(s *Spool) {
		wantOldest(t, s, 1, "first")
		must(0, errors.Join(s.Remove(1), s.Remove(1)))
		wantOldest(t, s, 2, "other")
		must(0, s.Remove(2))
		if s.Born != born || s.Bytes() != 0 {
			t.Errorf("born in incarnation %d, now %d, and has %d bytes", born, s.Born, s.Bytes())
		}
	})
	withSpool(dir, func(s *Spool) {
		must(0, s.Append([]byte("third")))
		wantOldest(t, s, 3, "third")
	})
}

func TestADamagedSpoolEntryCostsOnlyItself(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, SpoolFile)
	withSpool(dir, func(s *Spool) { must(0, errors.Join(s.Append([]byte("first")), s.Append([]byte("other")))) })
	must(0, os.WriteFile(path, bytes.ReplaceAll(must(os.ReadFile(path)), []byte("first"), []byte("fIrst")), 0o600))
	withSpool(dir, func(s *Spool) {
		if number, _, err := s.Oldest(); number != 1 || !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), path) {
			t.Errorf("entry %d: %v", number, err)
		}
		must(0, s.Remove(1))
		wantOldest(t, s, 2, "other")
	})
}

func TestADamagedSpoolIsSetAside(t *testing.T) {
	dir, born := t.TempDir(), uint64(0)
	path := filepath.Join(dir, SpoolFile)
	withSpool(dir, func(s *Spool) { born = must(s.Born, s.Append([]byte("first"))) })
	must(0, os.Truncate(path, 100))
	withSpool(dir, func(s *Spool) {
		// Its numbers begin again, so the log must not take it for the old one.
		if s.Born <= born || s.Damage == nil || !strings.Contains(s.Damage.Error(), path) || must(os.Stat(path+".damaged")).Size() != 100 {
			t.Errorf("born in incarnation %d after %d, because of %v", s.Born, born, s.Damage)
		}
		must(0, s.Append([]byte("other")))
		wantOldest(t, s, 1, "other")
	})
}
