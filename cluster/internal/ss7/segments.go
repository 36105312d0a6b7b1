package ss7

import (
	"fmt"
	"hash/crc32"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/recent"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	maxReassemblies = 4096
	// maxSharedBytes of segments keep a heartbeat under NATS's default limit of 1 MB. Readers pause at
	// pauseSharedBytes, which leaves room for one more segment from each.
	maxSharedBytes   = 512 << 10
	pauseSharedBytes = 128 << 10
)

var errUnshared = fmt.Errorf("%d bytes of segments wait to be passed to the other nodes", maxSharedBytes)

// segments joins messages whose segments an STP has shared among the nodes. Every edge passes its segments
// to all the others, and the one that read the first segment from the wire takes the whole message. So the
// nodes need not agree on who is alive, and the reply knows its association.
type segments struct {
	reassembler *sccp.Reassembler
	firsts      recent.Map[segmentKey, hop]
	reference   uint32
	sharedBytes *atomic.Int64 // in the next heartbeat
}

type segmentKey struct {
	opc       m3ua.PointCode
	calling   sccp.Address
	reference uint32
}

func keyOf(opc m3ua.PointCode, m sccp.Message) segmentKey {
	return segmentKey{opc, m.Calling, m.Segment.Reference}
}

// segmentOrigin lets the segments of one message come through different STPs, each of which puts its own OPC on them.
func (f *FrontEnd) segmentOrigin(opc m3ua.PointCode, m sccp.Message) m3ua.PointCode {
	if routesOnGT(m.Calling) && f.isSTP(opc) {
		return f.STPs[0]
	}
	return opc
}

func newSegments(node string, incarnation uint64) segments {
	return segments{
		reassembler: sccp.NewReassembler(sccp.Limits{Messages: maxReassemblies}),
		firsts:      recent.NewMap[segmentKey, hop](maxReassemblies),
		sharedBytes: new(atomic.Int64),
		// All nodes send from one address, so each starts its references somewhere else.
		reference: crc32.ChecksumIEEE(fmt.Append(nil, node, incarnation)),
	}
}

func (s *segments) nextReference() uint32 {
	s.reference++
	return s.reference
}

func (f *FrontEnd) receiveSegment(from hop, m sccp.Message, encoded []byte, now engine.Now) {
	if m.Segment.First {
		f.segments.firsts.Put(keyOf(f.segmentOrigin(from.pointCode, m), m), from)
	}
	f.share(&pb.Segment{OriginPointCode: uint32(from.pointCode), Sccp: encoded})
	f.addSegment(from.pointCode, m, now)
}

func (f *FrontEnd) share(s *pb.Segment) {
	if f.segments.sharedBytes.Add(int64(s.SizeVT())) > maxSharedBytes {
		f.metrics.Report(metrics.QueueFull, errUnshared)
		return
	}
	heartbeat := f.in.NextHeartbeat()
	heartbeat.Segments = append(heartbeat.Segments, s)
}

// SegmentsPileUp reports whether the network's readers should wait for a Flush. It takes no lock.
func (f *FrontEnd) SegmentsPileUp() bool { return f.segments.sharedBytes.Load() >= pauseSharedBytes }

func (f *FrontEnd) addSegment(opc m3ua.PointCode, m sccp.Message, now engine.Now) {
	opc = f.segmentOrigin(opc, m)
	whole, complete, failures := f.segments.reassembler.Add(steadyTime(now), sccp.PointCode(opc), m)
	f.reportUnjoined(failures)
	if !complete {
		return
	}
	if from, ours := f.segments.firsts.Take(keyOf(opc, m)); ours {
		f.receiveTCAP(from, whole, now)
	}
}

// reportUnjoined counts the messages whose reassembly failed, and tells the senders of those that began here.
func (f *FrontEnd) reportUnjoined(failures []sccp.Failure) {
	for _, failure := range failures {
		f.metrics.Report(metrics.ReassemblyFailed, fmt.Errorf("from point code %d: %v", failure.OPC, failure.Reason))
		from, ours := f.segments.firsts.Take(keyOf(m3ua.PointCode(failure.OPC), failure.Head))
		if !ours {
			continue
		}
		if service, due := failure.Return(); due {
			f.sendSCCP(f.towardsSender(from, failure.Head.Calling), service)
			continue
		}
		// The sender asked for no return, but a call that we had no room for must not wait out its Tssf.
		header, _ := tcap.Peek(failure.Head.Data) // a segment is cut short, but has its IDs
		if failure.Reason == sccp.Evicted && header.Type == tcap.Begin {
			f.abortBegin(f.returnRoute(from, failure.Head).Route, header.OTID)
		}
	}
}

func steadyTime(now engine.Now) time.Time { return time.Time{}.Add(now.Steady) }
