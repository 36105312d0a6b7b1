package tollfree

import (
	"errors"
	"strconv"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
)

var kind = services.Kind{
	Name: "tollfree", FeatureLevel: 1, CatalogKey: "toll_free", Role: services.Routes,
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: traceNote, Abandon: abandon,
}

func positionKey(call uint64) string { return "tollfree/call/" + strconv.FormatUint(call, 10) }

func linesKey(limit string) string { return "tollfree/lines/" + limit }

func evolve(rows services.Rows, encoded []byte) error {
	fact, position := &pb.Fact{}, &pb.Position{}
	if err := proto.Unmarshal(encoded, fact); err != nil {
		return err
	}
	key := positionKey(fact.GetCall())
	rows.Get(key, position)
	switch change := fact.GetChange().(type) {
	case *pb.Fact_Moved:
		position.Path = append(position.Path, change.Moved.GetEntered()...)
		position.Tries, position.WrongPins = change.Moved.GetTries(), change.Moved.GetWrongPins()
		position.Diverted = change.Moved.GetDiverted()
		rows.Put(key, position)
	case *pb.Fact_LineTaken:
		position.Limits = append(position.Limits, change.LineTaken.GetLimit())
		countLines(rows, change.LineTaken.GetLimit(), +1)
		rows.Put(key, position)
	case *pb.Fact_Ended:
		for _, limit := range position.GetLimits() {
			countLines(rows, limit, -1)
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

// countLines changes the number of a limit's lines in use. It deletes the row at zero, so that a limit which is
// removed from the catalog leaves no row behind.
func countLines(rows services.Rows, limit string, change int) {
	var lines pb.Lines
	rows.Get(linesKey(limit), &lines)
	if taken := int(lines.GetTaken()) + change; taken > 0 {
		rows.Put(linesKey(limit), &pb.Lines{Taken: uint32(taken)})
	} else {
		rows.Delete(linesKey(limit))
	}
}
