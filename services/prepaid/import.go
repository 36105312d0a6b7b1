package prepaid

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

const (
	// MaxImport bounds the entries of one Import.
	MaxImport = 10_000
	// Calls wait while a command is decided, so commands are small and few are under way at once.
	entriesPerCommand = 256
	commandsAtOnce    = 16
)

// Entry is an account to create or change.
type Entry struct {
	MSISDN services.Number `json:"msisdn"`
	Change
	// Balance is credited only if the entry creates the account, which makes an import safe to repeat.
	Balance *services.Money `json:"balance,omitempty"`
}

// Imported counts entries by what they did.
type Imported struct {
	Created   int `json:"created"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	// BalancesKept counts the accounts that already existed with another balance than their entry's.
	BalancesKept int `json:"balances_kept"`
}

// Add adds the counts of another import.
func (i *Imported) Add(more Imported) {
	i.Created += more.Created
	i.Updated += more.Updated
	i.Unchanged += more.Unchanged
	i.BalancesKept += more.BalancesKept
}

// Import checks every entry and then applies them, a partition at a time. After an error other than
// ErrInvalid some may have been applied, and the remedy is to repeat it.
func (a Accounts) Import(ctx context.Context, entries []Entry, dryRun bool) (Imported, error) {
	partitions, err := a.partition(entries)
	if err != nil {
		return Imported{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	var mu sync.Mutex
	var total Imported
	commands, ctx := errgroup.WithContext(ctx)
	commands.SetLimit(commandsAtOnce)
	for _, partition := range partitions {
		for batch := range slices.Chunk(partition, entriesPerCommand) {
			commands.Go(func() error {
				var done pb.Imported
				request := &pb.Request{Change: &pb.Request_Import{Import: &pb.Import{Entries: batch, DryRun: dryRun}}}
				if err := ctx.Err(); err != nil {
					return err
				}
				err := a.Commander.Command(ctx, kind.Name, batch[0].GetAccount(), request, &done)
				mu.Lock()
				defer mu.Unlock()
				total.Add(Imported{int(done.GetCreated()), int(done.GetUpdated()), int(done.GetUnchanged()), int(done.GetBalancesKept())})
				return err
			})
		}
	}
	err = commands.Wait()
	return total, err
}

func (a Accounts) partition(entries []Entry) (map[uint8][]*pb.Import_Entry, error) {
	if len(entries) > MaxImport {
		return nil, fmt.Errorf("%d entries are over the limit of %d", len(entries), MaxImport)
	}
	partitions, seen := map[uint8][]*pb.Import_Entry{}, make(map[services.Number]bool, len(entries))
	for i, e := range entries {
		set, err := a.check(e.Change)
		switch {
		case e.MSISDN == "" || e.Tariff == "":
			err = errors.New("it needs an msisdn and a tariff")
		case e.MSISDN.Masked():
			err = fmt.Errorf("%.40q is masked; give the whole number", e.MSISDN)
		case seen[e.MSISDN]:
			err = fmt.Errorf("%s is already in an earlier entry", e.MSISDN)
		case e.Balance != nil && (*e.Balance < 0 || *e.Balance > services.MaxMoney):
			err = fmt.Errorf("the balance must be from 0 to %v", services.MaxMoney)
		}
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		seen[e.MSISDN] = true
		set.OpeningBalance = (*int64)(e.Balance)
		p := a.Commander.Partition(string(e.MSISDN))
		partitions[p] = append(partitions[p], &pb.Import_Entry{Account: string(e.MSISDN), Set: set})
	}
	return partitions, nil
}

// executeImport is the leader's side of Import.
func executeImport(tx services.Tx, request *pb.Import) *pb.Imported {
	done := &pb.Imported{}
	for _, entry := range request.GetEntries() {
		set, before := entry.GetSet(), &pb.Account{}
		if tx.Get(accountKey(entry.GetAccount()), before) {
			if set.OpeningBalance != nil && set.GetOpeningBalance() != before.GetBalance() {
				done.BalancesKept++
			}
			set.OpeningBalance = nil
			after := proto.CloneOf(before)
			applySet(after, set)
			if proto.Equal(before, after) {
				done.Unchanged++
				continue
			}
			done.Updated++
		} else {
			done.Created++
		}
		if !request.GetDryRun() {
			tx.Record(&pb.Fact{Account: entry.GetAccount(), Change: &pb.Fact_AccountSet{AccountSet: set}})
		}
	}
	return done
}
