package edge

import (
	"fmt"
	"hash/crc32"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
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
	firsts      recent[segmentKey, arrival]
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

func newSegments(node string, run uint64) segments {
	return segments{
		reassembler: sccp.NewReassembler(sccp.Limits{Messages: maxReassemblies}),
		firsts:      recent[segmentKey, arrival]{size: maxReassemblies},
		sharedBytes: new(atomic.Int64),
		// All nodes send from one address, so each starts its references somewhere else.
		reference: crc32.ChecksumIEEE(fmt.Append(nil, node, run)),
	}
}

func (s *segments) nextReference() uint32 {
	s.reference++
	return s.reference
}

func (e *Edge) receiveSegment(from arrival, m sccp.Message, encoded []byte, now engine.Now) {
	if m.Segment.First {
		e.segments.firsts.put(keyOf(from.opc, m), from)
	}
	e.share(&pb.Segment{OriginPointCode: uint32(from.opc), Sccp: encoded})
	e.addSegment(from.opc, m, now)
}

func (e *Edge) share(s *pb.Segment) {
	if e.segments.sharedBytes.Add(int64(s.SizeVT())) > maxSharedBytes {
		e.Metrics.Report(metrics.QueueFull, errUnshared)
		return
	}
	externalEvent := e.externalEvent()
	externalEvent.Segments = append(externalEvent.Segments, s)
}

// SegmentsPileUp reports whether the network's readers should wait for a Flush. It takes no lock.
func (e *Edge) SegmentsPileUp() bool { return e.segments.sharedBytes.Load() >= pauseSharedBytes }

func (e *Edge) hearSegment(s *pb.Segment, now engine.Now) {
	if m, err := sccp.Decode(s.GetSccp()); err == nil {
		e.addSegment(m3ua.PointCode(s.GetOriginPointCode()), m, now)
	}
}

func (e *Edge) addSegment(opc m3ua.PointCode, m sccp.Message, now engine.Now) {
	whole, complete, failures := e.segments.reassembler.Add(steadyTime(now), sccp.PointCode(opc), m)
	e.giveUp(failures)
	if !complete {
		return
	}
	if from, ours := e.segments.firsts.take(keyOf(opc, m)); ours {
		e.receiveTCAP(from, whole, now)
	}
}

// expireSegments is part of each Flush, which also takes the heartbeat.
func (e *Edge) expireSegments(now engine.Now) {
	e.segments.sharedBytes.Store(0)
	e.giveUp(e.segments.reassembler.Expire(steadyTime(now)))
}

func (e *Edge) giveUp(failures []sccp.Failure) {
	for _, f := range failures {
		e.Metrics.Report(metrics.ReassemblyFailed, fmt.Errorf("from point code %d: %v", f.OPC, f.Reason))
		from, ours := e.segments.firsts.take(keyOf(m3ua.PointCode(f.OPC), f.Head))
		if !ours {
			continue
		}
		if service, due := f.Return(); due {
			e.sendSCCP(from, service)
			continue
		}
		// The sender asked for no return, but a call that we had no room for must not wait out its Tssf.
		header, _ := tcap.Peek(f.Head.Data) // a segment is cut short, but has its IDs
		if f.Reason == sccp.Evicted && header.Type == tcap.Begin {
			e.abortBegin(e.routeBack(from, f.Head).Route, header.OTID)
		}
	}
}

func steadyTime(now engine.Now) time.Time { return time.Time{}.Add(now.Steady) }
