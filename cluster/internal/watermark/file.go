package watermark

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// FileName is the file in a data directory.
const FileName = "watermarks"

// The file has a slot for the spool, one for each group, and then what is known of the other nodes. Each is a
// length and a sealed record.
const (
	slotBytes     = 256
	maxGroups     = 1 + 256
	peersAt       = slotBytes * (1 + maxGroups)
	maxPeersBytes = 1 << 20
)

// File is written after every commit, and never synced. It outlives a killed process. After a power cut it may be
// behind or torn, which only makes it prove less. It is safe for concurrent use of different slots.
type File struct{ file *os.File }

// Open opens the file of a data directory, creating it if need be.
func Open(dataDir string) (*File, error) {
	file, err := os.OpenFile(filepath.Join(dataDir, FileName), os.O_RDWR|os.O_CREATE, 0o600)
	return &File{file}, err
}

func groupAt(g membership.Group) int64 { return slotBytes * (1 + int64(g)) }

// Group returns what SetGroup last stored.
func (f *File) Group(g membership.Group) *pb.Watermarks {
	w := &pb.Watermarks{}
	f.read(groupAt(g), slotBytes, w)
	return w
}

// SetGroup stores one group's watermark, with the generation and the disk that it belongs to. Nil clears it.
func (f *File) SetGroup(g membership.Group, w *pb.Watermarks) error { return f.write(groupAt(g), w) }

// Spool returns the number of the last entry that the spool is known to have taken.
func (f *File) Spool() uint64 {
	w := &pb.Watermark{}
	f.read(0, slotBytes, w)
	return w.GetCommits()
}

// SetSpool stores it.
func (f *File) SetSpool(last uint64) error { return f.write(0, &pb.Watermark{Commits: last}) }

// Peers returns what SetPeers last stored.
func (f *File) Peers() []*pb.Watermarks {
	stored := &pb.PeerWatermarks{}
	f.read(peersAt, maxPeersBytes, stored)
	return stored.GetPeers()
}

// SetPeers stores the other nodes' watermarks.
func (f *File) SetPeers(peers []*pb.Watermarks) error {
	return f.write(peersAt, &pb.PeerWatermarks{Peers: peers})
}

// Clear forgets all but the spool, for a data directory that starts afresh.
func (f *File) Clear() error {
	if err := f.file.Truncate(groupAt(0)); err != nil {
		return err
	}
	return f.file.Sync()
}

// Sync is for a change that a power cut must not undo.
func (f *File) Sync() error { return f.file.Sync() }

// Close syncs the file.
func (f *File) Close() error { return errors.Join(f.file.Sync(), f.file.Close()) }

func (f *File) write(at int64, m proto.Message) error {
	payload, err := proto.Marshal(m)
	if err != nil {
		return err
	}
	record := eventlog.Seal(payload)
	_, err = f.file.WriteAt(append(binary.BigEndian.AppendUint32(nil, uint32(len(record))), record...), at)
	return err
}

// read leaves the message empty if the slot is empty or torn.
func (f *File) read(at, limit int64, into proto.Message) {
	slot := io.NewSectionReader(f.file, at, limit)
	var size uint32
	if err := binary.Read(slot, binary.BigEndian, &size); err != nil {
		return
	}
	record, err := io.ReadAll(io.LimitReader(slot, int64(size)))
	if err != nil {
		return
	}
	if payload, err := eventlog.Unseal(record); err != nil || proto.Unmarshal(payload, into) != nil {
		proto.Reset(into)
	}
}
