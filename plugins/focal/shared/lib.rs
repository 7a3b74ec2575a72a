//! The entry point lives apart from the estimators, so that they can also be linked in.

esikit_sdk::export_plugin!(table: esikit_focal::table);
