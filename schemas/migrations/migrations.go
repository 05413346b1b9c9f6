// Package migrations holds the SQL that builds cellspan's ClickHouse database. It does no I/O.
//
// A numbered file is applied once and never changes after a release. Workers that start together
// may all apply it, and a crash may cut it short, so each statement must be safe to run again.
// The views hold no data: they are replaced whenever they differ. A release that changes a view still adds
// a numbered file, so that an older worker refuses the database rather than put its own views back.
package migrations

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"text/template"
)

// Latest is the schema version of this release.
const Latest = 3

//go:embed *.sql
var files embed.FS

// Target describes the database to build.
type Target struct {
	// Cluster, if set, makes every table replicated over that cluster.
	Cluster string
	// Features names the columns that the view of results has for the features.
	Features []string
}

// Ledger returns the statement that creates the table of applied versions.
func (t Target) Ledger() ([]string, error) { return t.render("ledger.sql") }

// Migration returns the statements that lead from the version before to this one.
func (t Target) Migration(version int) ([]string, error) {
	return t.render(fmt.Sprintf("%04d_*.sql", version))
}

// Views returns the statements that create or replace the views. The last one makes the view
// schema_views, whose column checksum then shows that all before it have been run.
func (t Target) Views() (statements []string, checksum string, err error) {
	if statements, err = t.render("views_*.sql"); err != nil {
		return nil, "", err
	}
	onCluster, err := t.OnCluster()
	checksum = fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(statements, ";"))))
	return append(statements, fmt.Sprintf("CREATE OR REPLACE VIEW schema_views %s AS SELECT '%s' AS checksum", onCluster, checksum)), checksum, err
}

var clusterName = regexp.MustCompile(`^[\w{}.-]*$`)

// OnCluster returns the clause that runs a statement on every replica, or nothing for one server.
func (t Target) OnCluster() (string, error) {
	if !clusterName.MatchString(t.Cluster) {
		return "", fmt.Errorf("cluster name %q may hold only letters, digits and _-.{}", t.Cluster)
	}
	if t.Cluster == "" {
		return "", nil
	}
	return "ON CLUSTER '" + t.Cluster + "'", nil
}

var replicated = regexp.MustCompile(`ENGINE = Replicated\w+(\(\w+\))?`)

// withKeeperPath gives an engine a path that follows from the table's name. The default one holds a UUID
// that each CREATE makes anew, so a replica that got its tables later would share them with no other.
func (t Target) withKeeperPath(engine string) string {
	engine, version, versioned := strings.Cut(strings.TrimSuffix(engine, ")"), "(")
	arguments := "'/clickhouse/cellspan/" + t.Cluster + "/{database}/{table}', '{replica}'"
	if versioned {
		arguments += ", " + version
	}
	return engine + "(" + arguments + ")"
}

// render fills in the files that match, in order of name. A statement ends with a semicolon at a line's end.
func (t Target) render(pattern string) ([]string, error) {
	names, err := fs.Glob(files, pattern)
	if err != nil || len(names) == 0 {
		return nil, fmt.Errorf("no migration matches %s", pattern)
	}
	var text strings.Builder
	for _, name := range names {
		file, err := template.ParseFS(files, name, "shared_*.sql")
		if err != nil {
			return nil, err
		}
		if err := file.Execute(&text, t); err != nil {
			return nil, err
		}
	}
	sql := strings.ReplaceAll(text.String(), "\r\n", "\n") // a checkout on Windows
	sql = replicated.ReplaceAllStringFunc(sql, t.withKeeperPath)
	return strings.Split(strings.TrimSuffix(sql, ";\n"), ";\n"), nil
}
