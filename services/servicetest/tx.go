package servicetest

import (
	"reflect"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
)

// reader is a services.Reader that lends the strings of each row.
type reader struct {
	shard *Shard
	loan  *loan
}

func (r reader) Get(key string, into proto.Message) bool {
	found := r.shard.Get(key, into)
	if found {
		replaceBytes(reflect.ValueOf(into).Elem(), r.loan)
	}
	return found
}

// rows is the services.Rows of one Evolve.
type rows struct{ reader }

func (r rows) Put(key string, row proto.Message) {
	r.shard.Rows[r.shard.rowKey(key)] = r.shard.encode(row)
}

func (r rows) PutFor(key string, row proto.Message, _ time.Duration) { r.Put(key, row) }

func (r rows) Delete(key string) { delete(r.shard.Rows, r.shard.rowKey(key)) }

// tx is the services.Tx of one decision.
type tx struct{ reader }

func (s *Shard) begin() tx { return tx{reader{s, &loan{}}} }

func (t tx) Now() time.Time         { return t.shard.Time }
func (t tx) Bill(b services.Bill)   { t.shard.Billed = keep(t.shard.T, b) }
func (t tx) WakeIn(d time.Duration) { t.shard.Timer = d }
func (t tx) Warn(err error)         { t.shard.Warnings = append(t.shard.Warnings, err) }

func (t tx) World() services.World          { return t.shard.World() }
func (t tx) Fallback() dialogue.Instruction { return t.shard.Fallback }
func (t tx) ActAs(kind *services.Kind)      { t.shard.Kind = kind }
func (t tx) FeatureLevel() uint32           { return max(1, t.shard.FeatureLevel) }
func (tx) Respond(uint32)                   {}

func (t tx) Send(request services.ExternalRequest) {
	t.shard.Requests = append(t.shard.Requests, keep(t.shard.T, request))
}

func (t tx) Record(fact proto.Message) {
	s := t.shard
	encoded := s.encode(fact)
	s.Facts = append(s.Facts, encoded)

	untilEvolved := &loan{}
	s.check(s.Kind.Evolve(rows{reader{s, untilEvolved}}, untilEvolved.copy(encoded)))
	untilEvolved.poison()

	if s.Kind.Check != nil {
		s.check(s.Kind.Check(t.reader, t.loan.copy(encoded)))
	}
}
