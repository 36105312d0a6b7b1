package capture

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"time"

	"scpnode/internal/recent"
)

// Protocol is the layer at which a message starts.
type Protocol string

// The protocols.
const (
	M2UA Protocol = "m2ua"
	M3UA Protocol = "m3ua"
	M2PA Protocol = "m2pa"
	SUA  Protocol = "sua"
	MTP3 Protocol = "mtp3"
	SCCP Protocol = "sccp"
	TCAP Protocol = "tcap"
	// Unlabelled is a frame of a link type for private use, which does not say what it holds.
	Unlabelled Protocol = "unlabelled"
)

// Place is where a message was seen: the frame that completed it, counted from 1. Only IP gives From and To.
type Place struct {
	Frame    int
	Time     time.Time
	From, To netip.AddrPort
}

// Message is one whole message. With Err it reports a lost message instead, and with Skipped a frame that has none.
type Message struct {
	Place
	Protocol Protocol
	Data     []byte
	Err      error
	// Skipped says what the frame holds, such as "ARP".
	Skipped string
}

// Dissector turns frames into messages. It holds the parts of those that span frames.
type Dissector struct {
	out []Message

	annexA       bool // the last MTP2 header that left no doubt was extended
	datagrams    map[datagramKey]*datagram
	joinedPieces recent.Map[pieceKey, bool]
	fragments    map[chunkKey]fragment
	joined       recent.Map[chunkKey, bool]
	streams      map[[2]netip.AddrPort]*stream
}

// NewDissector returns a Dissector that has seen no frame.
func NewDissector() *Dissector {
	return &Dissector{
		datagrams:    map[datagramKey]*datagram{},
		joinedPieces: recent.NewMap[pieceKey, bool](maxDatagrams),
		fragments:    map[chunkKey]fragment{},
		joined:       recent.NewMap[chunkKey, bool](maxFragments),
		streams:      map[[2]netip.AddrPort]*stream{},
	}
}

// Frame takes a frame that came from no capture file, and returns the messages that it completes.
func (r *Dissector) Frame(number int, link Link, data []byte) []Message {
	r.out = nil
	r.dissect(&packet{Dissector: r, at: Place{Frame: number}, data: data}, link)
	return r.out
}

// Flush gives up the messages that are not whole, and reports them.
func (r *Dissector) Flush() []Message {
	r.out = nil
	r.dropDatagrams()
	r.dropFragments()
	r.dropStreams()
	return r.out
}

// Read yields the signalling messages of a capture file, which may be compressed, and the frames that it skips.
// It goes on after a damaged frame, and stops where the file itself is damaged.
func Read(file io.Reader) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		next, err := open(file)
		if err != nil {
			yield(Message{Err: err})
			return
		}
		r := NewDissector()
		for n, more := 1, true; more; n++ {
			more = r.step(n, next)
			for _, m := range r.out {
				if !yield(m) {
					return
				}
			}
			r.out = r.out[:0]
		}
	}
}

// step reads a frame, and reports whether there may be another.
func (r *Dissector) step(n int, next source) bool {
	f, err := next()
	at := Place{Frame: n, Time: f.info.Timestamp}
	if err == nil {
		r.dissect(&packet{Dissector: r, at: at, data: f.data, truncated: f.truncated()}, f.link)
		return true
	}
	r.Flush()
	switch {
	case errors.Is(err, io.EOF) && f.info.CaptureLength == 0:
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		r.fail(at, "the capture is cut short in this frame")
	default:
		r.fail(at, "the capture cannot be read further: %v", err)
	}
	return false
}

func (r *Dissector) fail(at Place, format string, args ...any) {
	r.out = append(r.out, Message{Place: at, Err: fmt.Errorf(format, args...)})
}

func (r *Dissector) skip(at Place, reason string) {
	r.out = append(r.out, Message{Place: at, Skipped: reason})
}
