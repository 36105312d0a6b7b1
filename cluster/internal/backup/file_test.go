package backup

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// written returns a backup of the snapshots of some shards, and last the registry's.
func written(snapshots ...io.Reader) ([]byte, error) {
	var file bytes.Buffer
	shards := len(snapshots) - 1
	err := Write(&file, Source{
		Cluster: "blue", Shards: shards,
		Open: func(g membership.Group) (uint64, io.ReadCloser, error) {
			return 7, io.NopCloser(snapshots[slices.Index(order(shards), g)]), nil
		},
		End: func() *pb.BackupEnd {
			return &pb.BackupEnd{Taken: 1, Membership: membership.Bootstrap([]*pb.Member{{Id: "n1"}}, shards, 0, nil).Membership}
		},
	})
	return file.Bytes(), err
}

func sample(tb testing.TB, snapshots ...string) []byte {
	var readers []io.Reader
	for _, s := range snapshots {
		readers = append(readers, strings.NewReader(s))
	}
	file, err := written(readers...)
	if err != nil {
		tb.Fatal(err)
	}
	return file
}

func read(file []byte) (snapshots []string, err error) {
	_, err = Read(bytes.NewReader(file), func(_ *pb.BackupHead, _ *pb.BackupPart, snapshot io.Reader) error {
		data, err := io.ReadAll(snapshot)
		snapshots = append(snapshots, string(data))
		return err
	})
	return snapshots, err
}

// resealed edits a backup's records, and gives each a good checksum.
func resealed(file []byte, edit func([][]byte) [][]byte) []byte {
	var records [][]byte
	for record, err := range eventlog.ReadStream(bytes.NewReader(file[len(magic):])) {
		if err != nil {
			panic(err)
		}
		records = append(records, record)
	}
	out := bytes.NewBufferString(magic)
	_ = eventlog.WriteStream(out, func(yield func([]byte, error) bool) { // a buffer takes all
		slices.Values(edit(records))(func(record []byte) bool { return yield(record, nil) })
	})
	return out.Bytes()
}

func TestSnapshotsComeBackWhole(t *testing.T) {
	want := []string{strings.Repeat("long ", pieceBytes/2), "", "registry"}
	if got, err := read(sample(t, want...)); err != nil || !slices.Equal(got, want) {
		t.Errorf("read %.20q, %v", got, err)
	}
}

func TestEveryCutAndFlippedBitIsNoticed(t *testing.T) {
	file := sample(t, "first", "second", "registry")
	for i := range file {
		if _, err := read(file[:i]); err == nil || i >= len(magic) && !errors.Is(err, eventlog.ErrDamaged) {
			t.Errorf("cut at %d: %v", i, err)
		}
		for bit := range 8 {
			flipped := bytes.Clone(file)
			flipped[i] ^= 1 << bit
			if _, err := read(flipped); err == nil {
				t.Errorf("bit %d of byte %d was flipped unnoticed", bit, i)
			}
		}
	}
}

func TestOtherFilesAreRefusedWithTheCause(t *testing.T) {
	file := sample(t, "first", "second", "registry")
	failed, err := written(iotest.ErrReader(errors.New("the leader is gone")), nil)
	if err == nil {
		t.Error("the writer did not return its source's error")
	}
	const firstData, secondData = 2, 4
	for _, c := range []struct {
		want string
		file []byte
	}{
		{"not a backup", nil},
		{"unpack it first", []byte("\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03\xed\xbd\x07\x60\x1c\x49")},
		{"more after its end", slices.Concat(file, file)},
		{"the node gave up: shard-0: the leader is gone", failed},
		{"the right SHA-256", resealed(file, func(r [][]byte) [][]byte { return slices.Delete(r, firstData, firstData+1) })},
		{"the right SHA-256", resealed(file, func(r [][]byte) [][]byte { r[firstData], r[secondData] = r[secondData], r[firstData]; return r })},
		{"it lacks shard-0", resealed(file, func(r [][]byte) [][]byte { return slices.Delete(r, 1, firstData+1) })},
		{"newer release", resealed(file, func(r [][]byte) [][]byte { r[0][3]++; return r })}, // the head's first field
	} {
		if _, err := read(c.file); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// FuzzRead also puts its input in place of one record, since few mutations get past a checksum.
func FuzzRead(f *testing.F) {
	want := []string{"first", "registry"}
	file := sample(f, want...)
	f.Add(file, uint8(0))
	resealed(file, func(records [][]byte) [][]byte {
		for i, record := range records {
			f.Add(record, uint8(i))
		}
		return nil
	})
	f.Fuzz(func(t *testing.T, data []byte, at uint8) {
		if got, err := read(data); err == nil && len(got) < 2 {
			t.Errorf("a backup of only %q passed", got)
		}
		edited := resealed(file, func(r [][]byte) [][]byte { r[int(at)%len(r)] = data; return r })
		if got, err := read(edited); err == nil && !slices.Equal(got, want) {
			t.Errorf("an edited backup passed, with %q", got)
		}
	})
}
