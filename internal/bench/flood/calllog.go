package flood

import (
	"fmt"
	"sync"
	"time"

	"scpnode/stack/tcap"
)

// callLog records the calls of all associations, since an answer may come by another than its Begin took. A call's
// transaction ID is its place in the order of sending.
type callLog struct {
	mu          sync.Mutex
	counts      Report
	answered    []bool
	emergencies map[uint32]time.Time // that await their answer
	began       time.Time
	activeAt    time.Time // of the last call or answer
}

func newCallLog(calls int) *callLog {
	return &callLog{answered: make([]bool, 0, calls), emergencies: map[uint32]time.Time{}}
}

// place notes calls that are about to be written, those to 112 first, and returns the first one's ID.
func (l *callLog) place(emergency, ordinary int) uint32 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.activeAt = time.Now()
	if l.began.IsZero() {
		l.began = l.activeAt
	}
	first := uint32(len(l.answered))
	for i := range uint32(emergency) {
		l.emergencies[first+i] = l.activeAt
	}
	l.answered = append(l.answered, make([]bool, emergency+ordinary)...)
	l.counts.Sent += emergency + ordinary
	l.counts.EmergencyPlaced += emergency
	return first
}

// receive notes a message from the SCP. Only the first of each call counts.
func (l *callLog) receive(header tcap.Header, message []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	id, ours := header.DTID.Uint32()
	if !ours || int(id) >= len(l.answered) {
		return fmt.Errorf("the SCP answered call %v, which was never placed", header.DTID)
	}
	if l.answered[id] {
		return nil
	}
	l.answered[id] = true
	l.activeAt = time.Now()
	l.counts.Took = l.activeAt.Sub(l.began)
	l.counts.Answered++
	if header.Type == tcap.Continue {
		l.counts.Admitted++
	}
	if placed, emergency := l.emergencies[id]; emergency {
		delete(l.emergencies, id)
		l.counts.SlowestEmergency = max(l.counts.SlowestEmergency, l.activeAt.Sub(placed))
		if connects(message) {
			l.counts.EmergencyConnected++
		}
	}
	return nil
}

func (l *callLog) awaitsAnswers(timeout time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts.Answered < l.counts.Sent && time.Since(l.activeAt) < timeout
}

func (l *callLog) report() Report {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts
}
