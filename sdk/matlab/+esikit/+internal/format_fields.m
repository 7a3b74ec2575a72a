function [names, original] = format_fields(role)
%FORMAT_FIELDS The named arguments that can complete a head or a recording of plain arrays.
%   ORIGINAL are those that release 1 had. The others give way to an estimator's option of the same name.
fields = esikit.internal.schema(role);
if strcmp(role, 'head')
    more = {'length_unit'};
else
    % These stay settings, which suit every kind of recording.
    fields = fields(~ismember({fields.name}, {'bads', 'frame'}));
    more = {};
end
names = [{fields.outer}, more];
% MATLAB could not give the samples behind a covariance then.
original = [{fields([fields.original] & cellfun(@isempty, strfind({fields.name}, '_cov/'))).outer}, more];
end
