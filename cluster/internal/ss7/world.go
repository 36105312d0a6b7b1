package ss7

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
)

// Data is this node's copy of the data that services look up.
type Data interface {
	Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool)
	// Tables may return nil.
	Tables() services.Tables
}

// world implements services.World.
type world struct {
	data Data // nil is empty
	now  time.Time
}

func (w *world) Now() time.Time { return w.now }

func (w *world) Ported(n services.Number) (number.Digits, bool) {
	if w.data == nil {
		return "", false
	}
	return w.data.Lookup(n, w.now)
}

// Tables is what services.TablesOf calls.
func (w *world) Tables() services.Tables {
	if w.data == nil {
		return nil
	}
	return w.data.Tables()
}

// callTx implements services.CallTx.
type callTx struct {
	engine.Tx
	world    world
	fallback catalog.Fallback
}

func (tx *callTx) World() services.World { return &tx.world }

func (tx *callTx) Fallback() dialogue.Instruction { return tx.fallback.Instruction() }
