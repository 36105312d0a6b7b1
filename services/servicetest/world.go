package servicetest

import (
	"slices"
	"time"

	"scpnode/services"
	"scpnode/stack/number"
)

// World returns what Stateless.Answer gets, with the shard's time and data.
func (s *Shard) World() services.World { return world{s} }

type world struct{ shard *Shard }

func (w world) Now() time.Time          { return w.shard.Time }
func (w world) Tables() services.Tables { return w.shard.Tables }

func (w world) Ported(n services.Number) (number.Digits, bool) {
	routing, ported := w.shard.Ported[n]
	return routing, ported
}

// Tables implements services.Tables. Each table is a list of rows, of which the first names the columns.
type Tables map[string][][]string

// Row implements services.Tables.
func (t Tables) Row(table, key string) (services.TableRow, bool) {
	rows := t[table]
	if len(rows) == 0 {
		return services.TableRow{}, false
	}
	i := slices.IndexFunc(rows[1:], func(row []string) bool { return row[0] == key })
	if i < 0 {
		return services.TableRow{}, false
	}
	return services.TableRow{Version: 1, Columns: rows[0], Values: rows[1+i]}, true
}

// LongestPrefix implements services.Tables.
func (t Tables) LongestPrefix(table, key string) (services.TableRow, bool) {
	for length := len(key); length > 0; length-- {
		if row, found := t.Row(table, key[:length]); found {
			return row, true
		}
	}
	return services.TableRow{}, false
}
