// SPDX-License-Identifier: GPL-2.0
/*
 * Bank transfers on SQLite, and the audit of what a crash has left of them.
 *
 *	bank hybrid|unjournalled DATABASE RECEIPT COMMAND...
 *
 *	large BYTES	every LARGE_EVERY-th transaction also stores so much
 *	work COUNT	commits so many transactions
 *	stall CALL	in place of that system call from now, lets the kernel write
 *			back its dirty pages, prints a line and waits for the power cut
 *	kills FIRST LAST STEP
 *			kills a worker at each such system call in turn, and audits
 *	audit
 *
 * A transaction's number decides all that it does, so the audit can work out each
 * balance.  RECEIPT, off the disk under test, holds the last acknowledged number.
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "interrupt.h"

#define ACCOUNTS	400
#define OPENING_BALANCE	1000
#define TRANSFERS	4
#define PRUNE_EVERY	4
#define LARGE_EVERY	11
#define KILLED		99

struct transfer {
	int from, to, amount;
};

static const char *path, *vfs;
static bool unjournalled;
static long large_bytes;
static int receipt;
static sqlite3 *db;

/* Returns the first column of the last row, or 0. */
static long sql(const char *format, ...)
{
	sqlite3_stmt *statement;
	char text[512];
	long value = 0;
	va_list args;
	int rc;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	rc = sqlite3_prepare_v2(db, text, -1, &statement, NULL);
	while (!rc && sqlite3_step(statement) == SQLITE_ROW)
		value = sqlite3_column_int64(statement, 0);
	if (rc || sqlite3_finalize(statement))
		errx(1, "%s: %s", text, sqlite3_errmsg(db));
	return value;
}

static void connect_with(const char *name)
{
	if (sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, name))
		errx(1, "%s: %s", path, sqlite3_errmsg(db));
	sqlite3_busy_timeout(db, 200000);
	if (unjournalled)
		sql("PRAGMA journal_mode=OFF");
}

static void write_receipt(long number)
{
	if (lseek(receipt, 0, SEEK_SET) || write(receipt, &number, sizeof(number)) < 0)
		err(1, "the receipt");
}

static struct transfer transfer_of(long number, int i)
{
	unsigned long x = (number * TRANSFERS + i) * 0x9e3779b97f4a7c15UL;

	return (struct transfer) { (x >> 48) % ACCOUNTS, (x >> 32) % ACCOUNTS, (x >> 16) % 99 + 1 };
}

static void open_accounts(void)
{
	sql("CREATE TABLE account(id INTEGER PRIMARY KEY, balance, notes)");
	sql("CREATE TABLE ledger(number INTEGER PRIMARY KEY, notes)");
	sql("WITH n(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM n LIMIT %d) %s %d, %s FROM n",
	    ACCOUNTS, "INSERT INTO account SELECT id,", OPENING_BALANCE, "randomblob(200)");
}

/* The ledger makes the file grow, and shrink. */
static void transact(void)
{
	long number;

	sql("BEGIN IMMEDIATE");
	number = sql("PRAGMA user_version") + 1;
	if (number == 1)
		open_accounts();
	for (int i = 0; i < TRANSFERS; i++) {
		struct transfer t = transfer_of(number, i);

		sql("UPDATE account SET balance = balance - %d WHERE id = %d", t.amount, t.from);
		sql("UPDATE account SET balance = balance + %d WHERE id = %d", t.amount, t.to);
	}
	if (number % PRUNE_EVERY == 0)
		sql("DELETE FROM ledger");
	sql("INSERT INTO ledger VALUES (%ld, zeroblob(%ld))", number,
	    5000 + (number % LARGE_EVERY ? 0 : large_bytes));
	sql("PRAGMA user_version = %ld", number);
	sql("COMMIT");
	write_receipt(number);
}

static void work(long count)
{
	connect_with(vfs);
	if (!sql("PRAGMA page_count"))
		sql("PRAGMA auto_vacuum=FULL");
	while (count--)
		transact();
	sqlite3_close(db);
}

static void audit_balances(long last)
{
	long total = sql("SELECT sum(balance) FROM account");
	long change[ACCOUNTS] = {}, weighted = 0;

	if (total != ACCOUNTS * OPENING_BALANCE)
		errx(1, "unsound: the total is %ld", total);

	for (long number = 1; number <= last; number++)
		for (int i = 0; i < TRANSFERS; i++) {
			struct transfer t = transfer_of(number, i);

			change[t.from] -= t.amount;
			change[t.to] += t.amount;
		}
	for (long id = 0; id < ACCOUNTS; id++)
		weighted += (OPENING_BALANCE + change[id]) * (id * id * id + 1);
	if (weighted != sql("SELECT sum(balance * (id * id * id + 1)) FROM account") ||
	    last != sql("SELECT max(number) FROM ledger"))
		errx(1, "unsound: the accounts are not those after transaction %ld", last);
}

static long audit(const char *name)
{
	long acknowledged = 0, last;

	if (pread(receipt, &acknowledged, sizeof(acknowledged), 0) < 0)
		err(1, "the receipt");
	connect_with(name);
	if (!sql("SELECT group_concat(integrity_check) = 'ok' FROM pragma_integrity_check"))
		errx(1, "unsound: integrity_check fails");

	last = sql("PRAGMA user_version");
	if (last < acknowledged)
		errx(1, "unsound: %ld transactions are left of %ld", last, acknowledged);
	if (last)
		audit_balances(last);
	else if (sql("SELECT count(*) FROM sqlite_schema"))
		errx(1, "unsound: a part of the first transaction is there");
	sqlite3_close(db);
	write_receipt(last);
	return last;
}

static void stall(void)
{
	sync();
	puts("stalled");
	fflush(stdout);
	for (;;)
		pause();
}

static void die(void)
{
	_exit(KILLED);
}

/* Every other audit is plain SQLite's, which reads through the page cache. */
static void kills(long first, long last, long step)
{
	for (long call = first, round = 0; call <= last; call += step, round++) {
		pid_t worker = fork();
		int status;

		if (!worker) {
			interrupt_at(call, die);
			work(LONG_MAX);
		}
		if (waitpid(worker, &status, 0) < 0 || status != KILLED << 8)
			errx(1, "the worker did not get to call %ld", call);
		audit(round % 2 ? vfs : NULL);
	}
}

static void load_vfs(void)
{
	char *why = NULL;

	if (sqlite3_open(":memory:", &db) || sqlite3_enable_load_extension(db, 1) ||
	    sqlite3_load_extension(db, "hybrid_vfs", NULL, &why))
		errx(1, "%s", why ? why : sqlite3_errmsg(db));
	sqlite3_close(db);
	vfs = "hybrid";
}

static long next_number(char ***word)
{
	if (!*++*word)
		errx(2, "a number is missing");
	return atol(**word);
}

int main(int argc, char **argv)
{
	if (argc < 5)
		errx(2, "usage: bank hybrid|unjournalled DATABASE RECEIPT COMMAND...");
	unjournalled = !strcmp(argv[1], "unjournalled");
	if (!unjournalled)
		load_vfs();
	path = argv[2];
	receipt = open(argv[3], O_RDWR | O_CREAT, 0644);
	if (receipt < 0)
		err(1, "%s", argv[3]);

	for (char **word = argv + 4; *word; word++) {
		if (!strcmp(*word, "large")) {
			large_bytes = next_number(&word);
		} else if (!strcmp(*word, "work")) {
			work(next_number(&word));
		} else if (!strcmp(*word, "stall")) {
			interrupt_at(next_number(&word), stall);
		} else if (!strcmp(*word, "kills")) {
			long first = next_number(&word), last = next_number(&word);

			kills(first, last, next_number(&word));
		} else if (!strcmp(*word, "audit")) {
			printf("%ld\n", audit(NULL));
			fflush(stdout);
		} else {
			errx(2, "unknown command '%s'", *word);
		}
	}
	return 0;
}
