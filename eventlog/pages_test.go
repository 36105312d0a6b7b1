package eventlog

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

// FuzzDamagedArchive wants the records that were written, or an error, and never a crash or a hang.
func FuzzDamagedArchive(f *testing.F) {
	var entries []Entry
	for n := range uint64(40) {
		entries = append(entries, Entry{Sequence: n + 1, Record: Seal(bytes.Repeat([]byte{byte(n)}, 200))})
	}
	a := must(OpenArchive(f.TempDir(), nil))
	must(0, a.Append(entries))
	must(0, a.Close())
	sound := must(os.ReadFile(a.path(0)))
	for page := 0; page < min(len(sound), 10*os.Getpagesize()); page += os.Getpagesize() {
		for _, at := range []int{0, 8, 10, 12, 20, 24} {
			f.Add(uint32(page+at), byte(0x41), at == 0)
		}
	}
	f.Fuzz(func(t *testing.T, at uint32, flip byte, cut bool) {
		dir, file := t.TempDir(), bytes.Clone(sound)
		file[int(at)%len(file)] ^= flip
		if cut {
			file = file[:int(at)%len(file)]
		}
		must(0, os.WriteFile(filepath.Join(dir, filepath.Base(a.path(0))), file, 0o600))
		damaged, err := ReadArchive(dir)
		if err != nil {
			return
		}
		defer damaged.Close()
		got, _ := damaged.Read(1, 1<<20)
		for i, e := range got {
			if !bytes.Equal(e.Record, entries[i].Record) {
				t.Fatalf("record %d is %x", e.Sequence, e.Record)
			}
		}
	})
}
