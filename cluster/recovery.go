package cluster

import (
	"context"
	"io"
	"time"

	"scpnode/cluster/internal/recovery"
	"scpnode/services"
	"scpnode/services/catalog"
)

// BackupInfo describes a backup.
type BackupInfo struct {
	Format  uint32 `json:"format"`
	Cluster string `json:"cluster"`
	Epoch   uint64 `json:"epoch"`
	// Taken is when it was finished. It has all that was committed before it was begun.
	Taken          time.Time     `json:"taken"`
	CatalogVersion uint64        `json:"catalog_version"`
	Shards         []BackupShard `json:"shards"`
	SHA256         string        `json:"sha256"`
}

// BackupShard is where a shard stands in a backup.
type BackupShard struct {
	StateHash
	Dialogues uint64 `json:"dialogues"`
}

// Backup writes the state of every shard and then the registry, while calls go on. It needs every group's
// quorum. It writes nothing if one is missing from the start; a later failure ends the stream with its cause.
func (n *Node) Backup(ctx context.Context, w io.Writer) error {
	return recovery.Backup(ctx, w, recovery.Source{Cluster: n.config.Cluster, Node: n.config.Node, Edge: n.edge, Registry: n.registry, Bus: n.bus})
}

// VerifyBackupOf checks a backup's sums, and decodes all of it as a node with some kinds of service would. It needs
// no cluster.
func VerifyBackupOf(file io.Reader, kinds services.Kinds) (BackupInfo, error) {
	return verifyBackup(file, Config{Kinds: kinds}.WithDefaults())
}

// VerifyBackup is VerifyBackupOf with the built-in kinds, and with a parser as in Config.ParseCatalog.
func VerifyBackup(file io.Reader, parseCatalog func([]byte) (*catalog.Catalog, error)) (BackupInfo, error) {
	return verifyBackup(file, Config{ParseCatalog: parseCatalog}.WithDefaults())
}

func verifyBackup(file io.Reader, c Config) (BackupInfo, error) {
	b, err := recovery.Verify(file, c.Kinds, c.ParseCatalog)
	shards := convert(b.Shards, func(s recovery.ShardContents) BackupShard {
		return BackupShard{StateHash{s.Shard, s.Sequence, s.Hash}, s.Dialogues}
	})
	return BackupInfo{b.Format, b.Cluster, b.Generation, b.Taken, b.CatalogVersion, shards, b.SHA256}, err
}

// RestoreOptions say what to restore.
type RestoreOptions struct {
	// Backup is a file.
	Backup string
	// Archives are the data directories of stopped nodes, or copies of their shard-N/archive folders in place.
	Archives []string
	// Until is the moment to stop at. If it is zero, that is the end of the archives.
	Until time.Time
}

// Restoration is what a restore has done.
type Restoration struct {
	// Cluster is the one that the backup is of, and Taken when it was.
	Cluster string    `json:"cluster"`
	Taken   time.Time `json:"taken"`
	// Epoch is the one that Node will start, and that the other Members will join.
	Epoch          uint64          `json:"epoch"`
	Node           string          `json:"node"`
	Members        []string        `json:"members"`
	CatalogVersion uint64          `json:"catalog_version"`
	Shards         []RestoredShard `json:"shards"`
	// The registry, which holds the replicated table, has every change up to RegistryAsOf. RegistryWhole means that the
	// archives' directories know of none between then and the end or the moment.
	RegistryAsOf  time.Time `json:"registry_as_of"`
	RegistryWhole bool      `json:"registry_whole"`
}

// RestoredShard is where a shard stands after a restore. Whatever was committed later is lost.
type RestoredShard struct {
	Shard    int    `json:"shard"`
	Sequence uint64 `json:"sequence"`
	// Replayed counts the batches after the backup's, and LastBatch is when the last of those was decided.
	Replayed  uint64    `json:"replayed"`
	LastBatch time.Time `json:"last_batch,omitzero"`
	// Stopped means that the archive goes on past the moment that was asked for.
	Stopped bool `json:"stopped"`
	// Unarchived counts the earlier batches whose CDRs cannot be read, because no archive had them.
	Unarchived uint64 `json:"unarchived"`
	Dialogues  uint64 `json:"dialogues"`
}

// Restore fills a node's empty data directory, so that the node starts a new epoch with the members of its
// configuration. After an error the directory is empty again.
func Restore(ctx context.Context, c Config, o RestoreOptions) (Restoration, error) {
	c = c.WithDefaults()
	if err := c.check(); err != nil {
		return Restoration{}, err
	}
	r, err := recovery.Restore(ctx, recovery.Target{
		DataDir: c.DataDir, Identity: c.identity(), Members: convert(c.Members, Member.stored), Replicas: c.Replicas,
		LeaderSites: c.LeaderSites, Kinds: c.Kinds, Parse: c.ParseCatalog, Log: c.Log,
	}, recovery.RestoreOptions(o))
	shards := convert(r.Shards, func(s recovery.RestoredShard) RestoredShard { return RestoredShard(s) })
	return Restoration{r.Cluster, r.Taken, r.Generation, r.Node, r.Members, r.CatalogVersion, shards, r.RegistryAsOf, r.RegistryWhole}, err
}

// AuditOptions say what to audit.
type AuditOptions struct {
	// DataDirs are those of stopped nodes of one cluster, or copies.
	DataDirs []string
	// Backup is a file, or empty. The replay starts from it if the archives no longer go back to the first batch.
	Backup string
	// ParseCatalog and Kinds are as in Config.
	ParseCatalog func(source []byte) (*catalog.Catalog, error)
	Kinds        services.Kinds
}

// AuditReport is what an audit has found.
type AuditReport struct {
	Passed bool           `json:"passed"`
	Shards []AuditedShard `json:"shards"`
	Faults []string       `json:"faults"`
}

// AuditedShard is where the replay of a shard ended, and what it covered.
type AuditedShard struct {
	StateHash
	// Batches counts those that were read, and Replayed those among them that had a state to start from.
	Batches  uint64 `json:"batches"`
	Replayed uint64 `json:"replayed"`
	// SnapshotsMatched counts the snapshots, and the backup, whose hashes the replay arrived at.
	SnapshotsMatched int `json:"snapshots_matched"`
	// Movements counts the changes to Accounts that were summed.
	Accounts  int `json:"accounts"`
	Movements int `json:"movements"`
}

// Audit checks every file of some data directories, replays their shards' logs, compares state hashes and checks
// the money. It changes nothing. An error means that it could not be done; what it finds is in the report.
func Audit(ctx context.Context, o AuditOptions) (AuditReport, error) {
	c := Config{Kinds: o.Kinds, ParseCatalog: o.ParseCatalog}.WithDefaults()
	o.Kinds, o.ParseCatalog = c.Kinds, c.ParseCatalog
	r, err := recovery.Audit(ctx, recovery.AuditOptions(o))
	shards := convert(r.Shards, func(s recovery.AuditedShard) AuditedShard {
		return AuditedShard{StateHash{s.Shard, s.Sequence, s.Hash}, s.Read, s.Replayed, s.Matched, s.Accounts, s.Movements}
	})
	return AuditReport{Passed: err == nil && len(r.Faults) == 0, Shards: shards, Faults: r.Faults}, err
}

// Promotion is what follows from making one node's data the cluster's.
type Promotion struct {
	Done bool   `json:"done"`
	Node string `json:"node"`
	// Epoch is the one that it starts. Members that are LeftBehind are refused from then on.
	Epoch      uint64   `json:"epoch"`
	Kept       []string `json:"kept"`
	LeftBehind []string `json:"left_behind"`
	// Copies are where this node's shards stand. Whatever was committed after that is lost.
	Copies []Copy `json:"copies"`
}

// Promote starts a new epoch from this node's data, with the members that answer now. It is for a standby
// whose primary is lost, and for the survivors of a lost quorum. Unless it is confirmed it changes nothing.
// Once done, the node halts with ErrRestart.
func (n *Node) Promote(ctx context.Context, confirmed bool) (Promotion, error) {
	answers := n.peers.Survey(ctx)
	plan, err := recovery.PlanPromotion(n.dir, answers)
	if err == nil && confirmed {
		err = plan.Schedule(n.registry.Author(ctx), n.life.HaltOn)
	}
	copies := convert(answers.Copies(n.config.Node), copyOf)
	return Promotion{confirmed && err == nil, n.config.Node, plan.Generation, plan.Kept, plan.LeftBehind, copies}, err
}
