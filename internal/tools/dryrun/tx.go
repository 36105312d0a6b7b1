package dryrun

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
)

// featureLevel is the latest.
const featureLevel = 2

type row struct {
	value   []byte
	expires time.Time // zero for never
}

// tx is one decision. It implements services.CallTx, and services.Rows for the facts that it records.
type tx struct {
	runner *Runner
	call   *Call
	kind   *services.Kind
	err    error
}

func (t *tx) fail(err error) { t.err = errors.Join(t.err, err) }

func (t *tx) owns(key string) bool {
	owned := t.kind.OwnsRow(key)
	if !owned {
		t.fail(fmt.Errorf("the row %q is outside the RowPrefixes of kind %s", key, t.kind.Name))
	}
	return owned
}

func (t *tx) encode(m proto.Message) []byte {
	encoded, err := proto.Marshal(m)
	t.fail(err)
	return encoded
}

func (t *tx) Get(key string, into proto.Message) bool {
	stored, found := t.runner.rows[key]
	expired := !stored.expires.IsZero() && !stored.expires.After(t.Now())
	if !t.owns(key) || !found || expired {
		return false
	}
	t.fail(proto.Unmarshal(stored.value, into))
	return true
}

func (t *tx) Put(key string, value proto.Message) { t.put(key, row{value: t.encode(value)}) }

func (t *tx) PutFor(key string, value proto.Message, keep time.Duration) {
	t.put(key, row{t.encode(value), t.Now().Add(keep)})
}

func (t *tx) put(key string, r row) {
	if t.owns(key) {
		t.runner.rows[key] = r
	}
}

func (t *tx) Delete(key string) {
	if t.owns(key) {
		delete(t.runner.rows, key)
	}
}

func (t *tx) Record(fact proto.Message) {
	kind, encoded := t.kind, t.encode(fact)
	if kind.Evolve == nil {
		t.fail(fmt.Errorf("kind %s has no Evolve, so it cannot record facts", kind.Name))
		return
	}
	t.call.Facts = append(t.call.Facts, Fact{kind, encoded})
	t.fail(kind.Evolve(t, encoded))
	if kind.Check != nil {
		t.fail(kind.Check(t, encoded))
	}
}

func (t *tx) Send(e services.ExternalRequest) {
	t.call.request = &Request{Kind: t.kind, OutboxEntry: services.OutboxEntry{Request: t.encode(e.Request), Within: e.Within, Repeat: e.Again}}
}

func (t *tx) WakeIn(d time.Duration) {
	t.call.wake = time.Time{}
	if d > 0 {
		t.call.wake = t.Now().Add(d)
	}
}

// Bill counts from dialogue.Over until the CDR is complete.
func (t *tx) Bill(bill services.Bill) {
	if c := t.call; c.over != nil && c.record == nil {
		c.bill = &bill
	}
}

func (t *tx) Now() time.Time                 { return t.runner.now }
func (t *tx) Warn(err error)                 { t.call.Warnings = append(t.call.Warnings, err) }
func (t *tx) World() services.World          { return world{t.runner} }
func (t *tx) Fallback() dialogue.Instruction { return t.call.Service.Fallback.Instruction() }
func (t *tx) ActAs(kind *services.Kind)      { t.kind = kind }
func (*tx) FeatureLevel() uint32             { return featureLevel }
func (*tx) Respond(uint32)                   {}
