package shard

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	// Each reader holds on to a copy of the state.
	maxImageReaders = 4
	imageIdle       = time.Minute
	// imageTimeout allows for copying the state and for a commit.
	imageTimeout = 5 * time.Second
	imageTries   = 3
)

func imageSubject(shard int, node string) bus.Subject {
	return bus.Subject(fmt.Sprintf("image.%d.%s", shard, node))
}

// Image reads the snapshot that a shard's leader has taken for it, one page at a time.
type Image struct {
	// Index is no lower than any index of Raft's log that the snapshot mentions.
	Index uint64

	ask  func(page uint64) (*pb.ImagePage, error)
	page uint64
	data *bytes.Reader
}

// OpenImage asks a node for its state, with all that was committed before. Only the leader agrees.
func OpenImage(ctx context.Context, b *bus.Bus, shard int, node string) (*Image, error) {
	reader := rand.Text()
	image := &Image{ask: func(number uint64) (page *pb.ImagePage, err error) {
		for range imageTries { // the bus may drop a message
			attempt, cancel := context.WithTimeout(ctx, imageTimeout)
			page = &pb.ImagePage{}
			err = b.Request(attempt, imageSubject(shard, node), &pb.ImageRequest{Reader: reader, Page: number}, page)
			cancel()
			if !errors.Is(err, context.DeadlineExceeded) {
				break
			}
		}
		if err == nil && page.GetRefusal() != "" {
			err = errors.New(page.GetRefusal())
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", node, err)
		}
		return page, nil
	}}
	first, err := image.ask(0)
	image.Index, image.data = first.GetIndex(), bytes.NewReader(first.GetData())
	return image, err
}

func (i *Image) Read(p []byte) (int, error) {
	if i.data.Len() == 0 && i.data.Size() > 0 {
		i.page++
		next, err := i.ask(i.page)
		if err != nil {
			return 0, err
		}
		i.data.Reset(next.GetData())
	}
	return i.data.Read(p)
}

// imageReader is the place of one remote reader in its snapshot.
type imageReader struct {
	stream *io.PipeReader
	number uint64
	page   *pb.ImagePage // kept in case the answer is lost
	asked  time.Time
}

type imageReaders map[string]*imageReader

func (r *Replica) serveImages(ctx context.Context, requests *bus.Inbox) {
	defer requests.Close()
	readers := imageReaders{}
	defer readers.forget(0)
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(imageIdle):
		case m := <-requests.C:
			if request := new(pb.ImageRequest); requests.Decode(m, request) {
				page, err := r.imagePage(ctx, readers, request)
				if err != nil {
					page = &pb.ImagePage{Refusal: err.Error()}
				}
				requests.Answer(m, page)
			}
		}
		readers.forget(imageIdle)
	}
}

func (readers imageReaders) forget(idle time.Duration) {
	for name, reader := range readers {
		if time.Since(reader.asked) >= idle {
			_ = reader.stream.Close() // a pipe's never fails
			delete(readers, name)
		}
	}
}

func (readers imageReaders) unfinished() (n int) {
	for _, reader := range readers {
		if len(reader.page.GetData()) > 0 {
			n++
		}
	}
	return n
}

func (r *Replica) imagePage(ctx context.Context, readers imageReaders, request *pb.ImageRequest) (_ *pb.ImagePage, err error) {
	reader := readers[request.GetReader()]
	switch {
	case reader != nil && request.GetPage() == reader.number:
		return reader.page, nil
	case reader != nil && request.GetPage() == reader.number+1:
	case reader != nil || request.GetPage() > 0:
		return nil, errors.New("it has started again, or was not asked for too long")
	case readers.unfinished() >= maxImageReaders:
		return nil, fmt.Errorf("%d backups are under way", maxImageReaders)
	default:
		if reader, err = r.openImageReader(ctx); err != nil {
			return nil, err
		}
		readers[request.GetReader()] = reader
	}
	data, err := io.ReadAll(io.LimitReader(reader.stream, pageBytes))
	reader.number, reader.page, reader.asked = request.GetPage(), &pb.ImagePage{Data: data, Index: reader.page.GetIndex()}, time.Now()
	return reader.page, err
}

func (r *Replica) openImageReader(ctx context.Context) (*imageReader, error) {
	applied := make(chan error, 1)
	go func() { applied <- r.group.Barrier(imageTimeout).Error() }()
	select {
	case <-ctx.Done():
		return nil, errors.New("it is stopping")
	case err := <-applied:
		if err != nil {
			return nil, err
		}
	}
	state, err := r.machine.copy()
	if err != nil {
		return nil, err
	}
	stream, sink := io.Pipe()
	go func() { sink.CloseWithError(eventlog.WriteStream(sink, state.Snapshot())) }()
	return &imageReader{stream: stream, page: &pb.ImagePage{Index: r.group.LastIndex()}}, nil
}
