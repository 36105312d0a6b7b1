package tollfree

import (
	"errors"
	"strconv"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
)

var kind = services.Kind{
	Name: "tollfree", FeatureLevel: 1, CatalogKey: "toll_free",
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: narrate, Abandon: abandon,
}

func positionKey(call uint64) string { return "tollfree/call/" + strconv.FormatUint(call, 10) }

func linesKey(limit string) string { return "tollfree/lines/" + limit }

func evolve(rows services.Rows, encoded []byte) error {
	fact, at := &pb.Fact{}, &pb.Position{}
	if err := proto.Unmarshal(encoded, fact); err != nil {
		return err
	}
	key := positionKey(fact.GetCall())
	rows.Get(key, at)
	switch change := fact.GetChange().(type) {
	case *pb.Fact_Moved:
		at.Path = append(at.Path, change.Moved.GetEntered()...)
		at.Tries, at.WrongPins = change.Moved.GetTries(), change.Moved.GetWrongPins()
		rows.Put(key, at)
	case *pb.Fact_LineTaken:
		at.Limits = append(at.Limits, change.LineTaken.GetLimit())
		count(rows, change.LineTaken.GetLimit(), +1)
		rows.Put(key, at)
	case *pb.Fact_Ended:
		for _, limit := range at.GetLimits() {
			count(rows, limit, -1)
		}
		rows.Delete(key)
	default:
		return errors.New("a toll-free fact of an unknown kind; upgrade this node")
	}
	return nil
}

// abandon frees the lines that a call has taken.
func abandon(tx services.Tx, call services.Call) {
	if id := uint64(call.ID); tx.Get(positionKey(id), &pb.Position{}) {
		tx.Record(&pb.Fact{Call: id, Change: &pb.Fact_Ended{Ended: &pb.Ended{}}})
	}
}

// count deletes the row of an idle limit, so that one which leaves the catalog leaves nothing behind.
func count(rows services.Rows, limit string, change int) {
	var lines pb.Lines
	rows.Get(linesKey(limit), &lines)
	if taken := int(lines.GetTaken()) + change; taken > 0 {
		rows.Put(linesKey(limit), &pb.Lines{Taken: uint32(taken)})
	} else {
		rows.Delete(linesKey(limit))
	}
}
