package prepaid_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/services/prepaid/internal/pb"
)

// halfway has charged one call, and is in the second grant of another.
func halfway(t *testing.T) *world {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "flat", "1")
	must(w.TopUp(ctx, alice, "k", money("1")))
	w.place(sim.Script{Talk: 10 * time.Second})
	w.dial(sim.Script{Talk: time.Hour})
	w.pass(40 * time.Second)
	return w
}

func TestAuditOfCorrectAccounts(t *testing.T) {
	w := halfway(t)
	w.Rows["another kind's"] = []byte{0xff}
	if got := must(prepaid.Audit(slices.Values(w.Facts), maps.All(w.Rows))); got.Accounts != 1 || got.Facts != 8 || got.Faults != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestAuditFindsEachFault(t *testing.T) {
	const account = "account/" + string(alice)
	put := func(key string, row proto.Message) func(*world) {
		return func(w *world) { w.Rows[key] = must(proto.Marshal(row)) }
	}
	record := func(fact *pb.Fact) func(*world) {
		fact.Account = string(alice)
		return func(w *world) {
			unchecked := *w.Kind
			unchecked.Check = nil // which would refuse the fact before the audit saw it
			w.Kind = &unchecked
			w.Decide(func(tx services.Tx) { tx.Record(fact) })
		}
	}
	for want, damage := range map[string]func(*world){
		account + " has 1.61 with 0.30 reserved, but its facts come to 1.60 with 0.30": put(account, &pb.Account{Balance: 1_610_000, Reserved: 300_000}),
		account + " has 1.60 with 0.00 reserved, but its facts come to 1.60 with 0.30": put(account, &pb.Account{Balance: 1_600_000}),

		"hold/2 has 0.00 reserved, but its facts come to 0.30": put("hold/2", &pb.Hold{}),
		"hold/1 has 0.30 reserved, but its call is not live":   put("hold/1", &pb.Hold{Reserved: 300_000}),
		"account/44 was never opened":                          put("account/44", &pb.Account{Balance: 1}),
		"hold/2 is missing":                                    func(w *world) { delete(w.Rows, "hold/2") },
		account + " is missing":                                func(w *world) { delete(w.Rows, account) },
		"fact 1: " + account + " was never opened":             func(w *world) { w.Facts = w.Facts[1:] },

		"fact 9: call 2 was charged 0.31 with 0.30 reserved": record(&pb.Fact{Change: &pb.Fact_TimeCharged{TimeCharged: &pb.TimeCharged{Call: 2, Amount: 310_000}}}),
		"fact 9: call 1 was settled, but is not live":        record(&pb.Fact{Change: &pb.Fact_CallSettled{CallSettled: &pb.CallSettled{Call: 1}}}),
		"has 0.30 reserved of a balance of 0.10":             record(&pb.Fact{Change: &pb.Fact_Adjusted{Adjusted: &pb.Adjusted{Amount: -1_500_000}}}),
	} {
		w := halfway(t)
		damage(w)
		if got := must(prepaid.Audit(slices.Values(w.Facts), maps.All(w.Rows))); got.Faults == 0 || !strings.Contains(got.Findings[0], want) {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestAuditDoesNotSkipWhatItCannotRead(t *testing.T) {
	w := halfway(t)
	for _, fact := range [][]byte{{0xff}, must(proto.Marshal(&pb.Fact{Account: string(alice)}))} {
		if _, err := prepaid.Audit(slices.Values(append(w.Facts, fact)), maps.All(w.Rows)); err == nil || !strings.HasPrefix(err.Error(), "fact 9: ") {
			t.Errorf("the fact %x: %v", fact, err)
		}
	}
	w.Rows["hold/2"] = []byte{0xff}
	if _, err := prepaid.Audit(slices.Values(w.Facts), maps.All(w.Rows)); err == nil {
		t.Error("a damaged row passed")
	}
}

func TestAuditFromOpeningRows(t *testing.T) {
	w := halfway(t)
	opening, before := maps.Clone(w.Rows), len(w.Facts)
	w.pass(time.Minute)
	later := w.Facts[before:]
	if got := must(prepaid.AuditFrom(maps.All(opening), slices.Values(later), maps.All(w.Rows))); got.Accounts != 1 || got.Facts == 0 || got.Faults != 0 {
		t.Errorf("got %+v", got)
	}
	if got := must(prepaid.AuditFrom(maps.All(opening), slices.Values(later[1:]), maps.All(w.Rows))); got.Faults == 0 {
		t.Errorf("without a charge: %+v", got)
	}
}
