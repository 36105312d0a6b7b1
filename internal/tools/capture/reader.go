package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"scpnode/internal/tools/recent"
)

// Protocol is the adaptation layer that carries a message.
type Protocol string

// The adaptation layers.
const (
	M2UA Protocol = "m2ua"
	M3UA Protocol = "m3ua"
	M2PA Protocol = "m2pa"
)

// Place is where a message was seen: the frame that completed it, counted from 1.
type Place struct {
	Frame    int
	Time     time.Time
	From, To netip.AddrPort
}

// Message is one whole message of an adaptation layer, or with Err, a report that one was lost.
type Message struct {
	Place
	Protocol Protocol
	Data     []byte
	Err      error
}

// reader turns frames into messages.
type reader struct {
	out []Message

	fragments map[chunkKey]fragment
	joined    *recent.Map[chunkKey, bool]
	streams   map[[2]netip.AddrPort]*stream
}

// Read yields the signalling messages of a pcap or pcapng file, which may be gzipped, and skips other traffic.
// It goes on after a damaged frame, and stops where the file itself is damaged.
func Read(file io.Reader) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		next, err := open(file)
		if err != nil {
			yield(Message{Err: err})
			return
		}
		r := reader{
			fragments: map[chunkKey]fragment{}, joined: recent.NewMap[chunkKey, bool](maxFragments),
			streams: map[[2]netip.AddrPort]*stream{},
		}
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
func (r *reader) step(n int, next source) bool {
	f, err := next()
	at := Place{Frame: n, Time: f.info.Timestamp}
	switch {
	case err == nil && !slices.Contains(linkTypes, f.link):
		r.fail(at, "link type %d is not Ethernet, Linux cooked, loopback or raw IP", uint16(f.link))
		return false
	case err == nil:
		r.frame(at, f)
		return true
	}
	r.dropFragments()
	r.dropStreams()
	switch {
	case errors.Is(err, io.EOF) && f.info.CaptureLength == 0:
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		r.fail(at, "the capture is cut short in this frame")
	default:
		r.fail(at, "the capture is damaged: %v", err)
	}
	return false
}

var linkTypes = []layers.LinkType{
	layers.LinkTypeEthernet, layers.LinkTypeLinuxSLL, layers.LinkTypeLinuxSLL2,
	layers.LinkTypeNull, layers.LinkTypeLoop, layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6,
}

func (r *reader) frame(at Place, f frame) {
	link := f.link
	if link == layers.LinkTypeIPv4 || link == layers.LinkTypeIPv6 { // gopacket names these, and has no decoder for them
		link = layers.LinkTypeRaw
	}
	packet := gopacket.NewPacket(f.data, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	transport := packet.TransportLayer()
	network := packet.NetworkLayer()
	if network == nil {
		return
	}
	from, _ := netip.AddrFromSlice(network.NetworkFlow().Src().Raw())
	to, _ := netip.AddrFromSlice(network.NetworkFlow().Dst().Raw())
	switch t := transport.(type) {
	case *layers.SCTP:
		at.From = netip.AddrPortFrom(from, uint16(t.SrcPort))
		at.To = netip.AddrPortFrom(to, uint16(t.DstPort))
		if err := r.sctp(at, t); err != nil {
			r.fail(at, "%v", cmp.Or(f.truncated(), err))
		}
	case *layers.TCP:
		at.From = netip.AddrPortFrom(from, uint16(t.SrcPort))
		at.To = netip.AddrPortFrom(to, uint16(t.DstPort))
		r.tcp(at, t, f.truncated())
	case nil:
		if startsFragmentedSCTP(packet) {
			r.fail(at, "an SCTP packet is split into IP fragments, which are not reassembled")
		}
	}
}

func startsFragmentedSCTP(packet gopacket.Packet) bool {
	if ip, ok := packet.NetworkLayer().(*layers.IPv4); ok {
		return ip.Protocol == layers.IPProtocolSCTP && ip.FragOffset == 0 && ip.Flags&layers.IPv4MoreFragments != 0
	}
	header, ok := packet.Layer(layers.LayerTypeIPv6Fragment).(*layers.IPv6Fragment)
	return ok && header.NextHeader == layers.IPProtocolSCTP && header.FragmentOffset == 0
}

func (r *reader) fail(at Place, format string, args ...any) {
	r.out = append(r.out, Message{Place: at, Err: fmt.Errorf(format, args...)})
}
