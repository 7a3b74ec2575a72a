function summary = batch(table, varargin)
%ESIKIT.BATCH Solve each row of a table, and skip those whose results are current.
%   SUMMARY = ESIKIT.BATCH(TABLE, NAME, VALUE, ...) takes a CSV or TSV file and the flags of
%   `esikit batch`, which ESIKIT.SETTINGS lists. Sources count from 0 in the table, as they do
%   for the command.
%
%   SUMMARY has the counts done, current, failed and waiting, and the struct array rows. A table
%   that is refused is an error, and nothing runs. A row that fails gives a warning, and has an
%   error and an error_code.
%
%   The call cannot be interrupted. To see progress, or to stop between rows, run it in shards:
%   'shard', [K N] runs every Nth row, starting with the Kth.
%
%   See also ESIKIT.SOLVE.
esikit.internal.need(nargin, 1, 'esikit.batch(table)');
request = esikit.internal.job_request({'batch'}, varargin);
request.path = esikit.internal.text(table, 'the table');
summary = jsondecode(esikit.internal.call('batch', request));
end
