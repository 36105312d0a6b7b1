package eventlog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"scpnode/internal/lab/testkit"
)

func TestMain(m *testing.M) {
	testkit.Seed(100)
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func stream(payloads ...string) []byte {
	var file bytes.Buffer
	must(0, WriteStream(&file, func(yield func([]byte, error) bool) {
		for _, p := range payloads {
			yield([]byte(p), nil)
		}
	}))
	return file.Bytes()
}

func readAll(file []byte) (payloads []string, err error) {
	for p, err := range ReadStream(bytes.NewReader(file)) {
		if err != nil {
			return payloads, err
		}
		payloads = append(payloads, string(p))
	}
	return payloads, nil
}

func TestRecordFormat(t *testing.T) {
	// Version 1, then the check value that RFC 3720 gives for CRC-32C.
	if got, want := Seal([]byte("123456789")), "\x01\xe3\x06\x92\x83123456789"; string(got) != want {
		t.Errorf("Seal = %q, want %q", got, want)
	}
	if _, err := Unseal([]byte("\x02\xe3\x06\x92\x83123456789")); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("format 2: %v, want ErrNewerFormat", err)
	}
}

func TestStreamNoticesEveryCutAndFlippedBit(t *testing.T) {
	want := []string{"first", "", "third"}
	file := stream(want...)
	if got, err := readAll(file); err != nil || !slices.Equal(got, want) {
		t.Fatalf("read %q, %v", got, err)
	}
	for i := range file {
		if _, err := readAll(file[:i]); !errors.Is(err, ErrDamaged) {
			t.Errorf("cut at %d: %v", i, err)
		}
		for bit := range 8 {
			flipped := bytes.Clone(file)
			flipped[i] ^= 1 << bit
			if got, err := readAll(flipped); err == nil {
				t.Errorf("bit %d of byte %d flipped: read %q", bit, i, got)
			}
		}
	}
}

func FuzzStream(f *testing.F) {
	f.Add(stream("a", "bc"))
	f.Fuzz(func(t *testing.T, file []byte) {
		payloads, err := readAll(file)
		if err != nil {
			return
		}
		if again := must(readAll(stream(payloads...))); !slices.Equal(again, payloads) {
			t.Errorf("read %q, then %q", payloads, again)
		}
	})
}

func TestHome(t *testing.T) {
	dir, id, now := t.TempDir(), Identity{"blue", "n1", 2}, time.Unix(1000, 0)
	first := must(OpenDataDir(dir, id, now))
	if _, err := OpenDataDir(dir, id, now); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("second process: %v", err)
	}
	must(0, first.Close())

	for want, other := range map[string]Identity{
		`cluster "blue"`: {"green", "n1", 2}, `node "n1"`: {"blue", "n2", 2}, `shards "2"`: {"blue", "n1", 3},
	} {
		if _, err := OpenDataDir(dir, other, now); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("opened as %v: %v, want it to name %s", other, err, want)
		}
	}

	second := must(OpenDataDir(dir, id, now.Add(-time.Hour)))
	defer second.Close()
	if second.Run <= first.Run {
		t.Errorf("run went from %d to %d when the clock went back", first.Run, second.Run)
	}
}

// entry makes record n of a log that grows by three records an hour.
func entry(n uint64) Entry {
	return Entry{n, time.Duration(n) * 20 * time.Minute, Seal(fmt.Append(nil, "record ", n))}
}

func TestArchiveTakesRecordsInAnyOrder(t *testing.T) {
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir := filepath.Join(root, "archive")
		defer os.RemoveAll(dir)
		a := must(OpenArchive(dir, nil))
		defer func() { a.Close() }()

		held := map[uint64]bool{}
		for _, first := range rapid.SliceOfN(rapid.Uint64Range(1, 6), 1, 4).Draw(t, "appends") {
			must(0, a.Append([]Entry{entry(first), entry(first + 1)}))
			held[first], held[first+1] = true, true
		}
		if rapid.Bool().Draw(t, "reopen") {
			must(0, a.Close())
			a = must(OpenArchive(dir, nil))
		}

		var want uint64
		for held[want+1] {
			want++
		}
		if _, complete := a.Extent(); complete != want {
			t.Fatalf("complete up to %d, want %d", complete, want)
		}
		for n := range uint64(9) {
			entries := must(a.Read(n, 1<<10))
			if len(entries) > 0 != held[n] {
				t.Fatalf("Read(%d) gave %d entries; held is %v", n, len(entries), held[n])
			}
			for i, e := range entries {
				if !bytes.Equal(e.Record, entry(n+uint64(i)).Record) {
					t.Fatalf("Read(%d)[%d] = %q", n, i, e.Record)
				}
			}
		}
	})
}

func expire(a *Archive, before time.Time) (deleted int) {
	for ; must(a.Overdue(before)) != 0; deleted++ {
		must(0, a.Expire(must(a.Overdue(before))))
	}
	return deleted
}

func TestRetentionDeletesOldFilesAndRemembersHowFar(t *testing.T) {
	dir := t.TempDir()
	a := must(OpenArchive(dir, nil))
	for n := uint64(1); n <= 20; n++ {
		must(0, a.Append([]Entry{entry(n)}))
	}
	now := time.Now()
	for hour := range 2 {
		must(0, os.Chtimes(a.path(60*hour), now, now.Add(-48*time.Hour)))
	}
	if deleted := expire(a, now.Add(-24*time.Hour)); deleted != 2 {
		t.Errorf("deleted %d files, want 2", deleted)
	}
	must(0, a.Close())

	a = must(OpenArchive(dir, nil))
	defer a.Close()
	must(0, a.Append([]Entry{entry(5)}))
	if floor, complete := a.Extent(); floor != 5 || complete != 20 || must(a.Read(5, 1)) != nil {
		t.Errorf("extent is %d to %d, want 5 to 20 and no record 5", floor, complete)
	}
	if deleted := expire(a, now.Add(time.Hour)); deleted != 4 || len(must(a.Read(20, 1))) != 1 {
		t.Errorf("deleted %d files, want all 4 but the newest", deleted)
	}
}

func TestFilesSuitTheRetentionAndStayInOrderWhenItGrows(t *testing.T) {
	a := must(OpenArchive(t.TempDir(), nil))
	defer a.Close()
	for n, retention := range []time.Duration{100 * time.Minute, 100 * time.Minute, 100 * time.Minute, 100 * time.Minute, 1000 * time.Hour, 1000 * time.Hour} {
		a.SuitRetention(retention)
		must(0, a.Append([]Entry{entry(uint64(n + 1))}))
	}
	if files, want := must(a.list()), []int{20, 40, 60, 80, 120}; !slices.Equal(files, want) {
		t.Errorf("the files start at minutes %v, want %v", files, want)
	}
}
