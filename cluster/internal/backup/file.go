// Package backup owns the format of a backup file, and replays one group's history from stopped nodes' data
// directories. It touches no running node; package recovery puts the parts together.
package backup

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"iter"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	magic      = "scpnode backup\n"
	format     = 1
	pieceBytes = 256 << 10
)

// Source is the cluster that a backup is taken of.
type Source struct {
	Cluster string
	Shards  int
	// Open returns a group's snapshot, and the index that goes with it.
	Open func(membership.Group) (uint64, io.ReadCloser, error)
	// End is called once every snapshot has been read.
	End func() *pb.BackupEnd
}

// order has the registry last, so that it has every version of the catalog that a shard has adopted.
func order(shards int) (groups []membership.Group) {
	for id := range shards {
		groups = append(groups, membership.Shard(id))
	}
	return append(groups, membership.Registry)
}

// Write streams a backup. If the source fails, the stream ends with the reason, which its reader will give.
func Write(w io.Writer, s Source) error {
	if _, err := io.WriteString(w, magic); err != nil {
		return err
	}
	var failure error
	err := eventlog.WriteStream(w, func(yield func([]byte, error) bool) {
		out := &writer{sum: sha256.New(), yield: yield}
		if failure = out.all(s); failure != nil && !errors.Is(failure, io.ErrClosedPipe) {
			_ = out.put(&pb.BackupRecord{Body: &pb.BackupRecord_Failure{Failure: failure.Error()}}) // WriteStream has that error
		}
	})
	return cmp.Or(err, failure)
}

type writer struct {
	sum   hash.Hash
	yield func([]byte, error) bool
}

func (w *writer) all(s Source) error {
	head := &pb.BackupHead{Format: format, Cluster: s.Cluster, Shards: uint32(s.Shards)}
	if err := w.put(&pb.BackupRecord{Body: &pb.BackupRecord_Head{Head: head}}); err != nil {
		return err
	}
	for _, g := range order(s.Shards) {
		if err := w.part(s, g); err != nil {
			return fmt.Errorf("%v: %w", g, err)
		}
	}
	end := s.End()
	if err := w.put(&pb.BackupRecord{Body: &pb.BackupRecord_End{End: end}}); err != nil {
		return err
	}
	return w.put(&pb.BackupRecord{Body: &pb.BackupRecord_Sha256{Sha256: w.sum.Sum(nil)}})
}

func (w *writer) part(s Source, g membership.Group) error {
	index, image, err := s.Open(g)
	if err != nil {
		return err
	}
	defer image.Close()
	err = w.put(&pb.BackupRecord{Body: &pb.BackupRecord_Part{Part: &pb.BackupPart{Group: uint32(g), Index: index}}})
	for err == nil {
		var piece []byte
		if piece, err = io.ReadAll(io.LimitReader(image, pieceBytes)); err != nil || len(piece) == 0 {
			break
		}
		err = w.put(&pb.BackupRecord{Body: &pb.BackupRecord_Data{Data: piece}})
	}
	return err
}

func (w *writer) put(record *pb.BackupRecord) error {
	payload, err := proto.Marshal(record)
	addTo(w.sum, payload)
	if !w.yield(payload, err) {
		return io.ErrClosedPipe
	}
	return nil
}

func addTo(sum hash.Hash, payload []byte) {
	sum.Write(binary.BigEndian.AppendUint64(nil, uint64(len(payload))))
	sum.Write(payload)
}

// Visitor is given the parts of a backup in turn. They can be trusted only once Read has returned no error.
type Visitor func(head *pb.BackupHead, part *pb.BackupPart, snapshot io.Reader) error

// Envelope is all of a backup but its parts.
type Envelope struct {
	*pb.BackupHead
	*pb.BackupEnd
	SHA256 []byte
}

// Read goes through a backup, and checks that it is whole.
func Read(file io.Reader, visit Visitor) (e Envelope, err error) {
	in := bufio.NewReader(file)
	if start, err := in.Peek(len(magic)); string(start) != magic {
		if err == nil || errors.Is(err, io.EOF) {
			err = errors.New("it is not a backup that scpnode wrote; if it is compressed, unpack it first")
		}
		return e, err
	}
	_, _ = in.Discard(len(magic)) // Peek has them
	pull, stop := iter.Pull2(eventlog.ReadStream(in))
	defer stop()
	r := &reader{pull: pull, sum: sha256.New()}
	r.advance()

	e.BackupHead = r.take().GetHead()
	switch {
	case e.GetFormat() > format:
		return e, fmt.Errorf("format %d was %w", e.GetFormat(), eventlog.ErrNewerFormat)
	case e.GetFormat() == 0 || e.GetShards() == 0 || e.GetShards() > engine.Partitions:
		return e, r.lacks("its head")
	}
	for _, g := range order(int(e.GetShards())) {
		part := r.take().GetPart()
		if part.GetIndex() == 0 || membership.Group(part.GetGroup()) != g {
			return e, r.lacks(g.String())
		}
		if err := visit(e.BackupHead, part, r); err != nil {
			return e, fmt.Errorf("%v: %w", g, cmp.Or(r.err, err))
		}
		if _, err := io.Copy(io.Discard, r); err != nil {
			return e, fmt.Errorf("%v: %w", g, err)
		}
	}
	e.BackupEnd, e.SHA256 = r.take().GetEnd(), r.sum.Sum(nil)
	if len(e.GetMembership().GetGroups()) != int(e.GetShards())+1 || !bytes.Equal(r.take().GetSha256(), e.SHA256) {
		return e, r.lacks("an end with the right SHA-256")
	}
	if _, err := in.ReadByte(); r.next != nil || r.err != nil || !errors.Is(err, io.EOF) {
		return e, cmp.Or(r.err, fmt.Errorf("it is %w: there is more after its end", eventlog.ErrDamaged))
	}
	return e, nil
}

// reader looks one record ahead, to know where a part's data ends.
type reader struct {
	pull    func() ([]byte, error, bool)
	sum     hash.Hash // of the records taken
	next    *pb.BackupRecord
	payload []byte // of next
	err     error
	data    []byte
}

func (r *reader) advance() {
	payload, err, more := r.pull()
	r.next, r.payload = nil, payload
	if !more || r.err != nil {
		return
	}
	record := &pb.BackupRecord{}
	switch {
	case err != nil:
		r.err = err
	case proto.Unmarshal(payload, record) != nil:
		r.err = fmt.Errorf("it is %w: a record is malformed", eventlog.ErrDamaged)
	case record.GetFailure() != "":
		r.err = fmt.Errorf("the node gave up: %.500s", record.GetFailure())
	default:
		r.next = record
	}
}

func (r *reader) take() *pb.BackupRecord {
	record := r.next
	addTo(r.sum, r.payload)
	r.advance()
	return record
}

func (r *reader) lacks(what string) error {
	return cmp.Or(r.err, fmt.Errorf("it is %w: it lacks %s", eventlog.ErrDamaged, what))
}

// Read yields the data up to the next part.
func (r *reader) Read(p []byte) (int, error) {
	if len(r.data) == 0 {
		if len(r.next.GetData()) == 0 {
			return 0, cmp.Or(r.err, io.EOF)
		}
		r.data = r.take().GetData()
	}
	n := copy(p, r.data)
	r.data = r.data[n:]
	return n, nil
}
